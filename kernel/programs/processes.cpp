// fork, exit and wait. By the time that fork returns in the parent, the child has ended.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// As wait() encodes it.
uint32_t status_of(const Ending& ending) {
    return ending.state == State::exited ? ending.value << 8 : static_cast<uint32_t>(ending.signal);
}

/// All that does not take memory.
void take_after(Process& child, Process& parent) {
    child.memory->settings = parent.memory->settings;
    child.registers = parent.registers;
    child.registers.eax = 0;
    parent.state.save();
    child.state = parent.state;
    child.blocked_signals = parent.blocked_signals;
    child.descriptors = parent.descriptors;
    for (Opening* opening : child.descriptors)
        if (opening) ++opening->users;
    child.parent = &parent;
    child.id = ++session->last_id;
    child.generation = parent.generation + 1;
    child.first_child = session->unreaped_count;
}

} // namespace

std::span<Session::Child> own_children() {
    return std::span(session->unreaped).first(session->unreaped_count).subspan(self().first_child);
}

Process::Process() { memory.emplace(session->system, tables.tree()); }

/// With nothing in its space. Null if memory has run out.
Process* make_process() {
    void* room = memory::kmmap(sizeof(Process));
    if (!room) return nullptr;
    Process* process = std::construct_at(static_cast<Process*>(room));
    const memory::Lock lock;
    if (process->tables.create(memory::guarded::kernel_tables.open(lock), {user_end}))
        return process;
    destroy_process(process);
    return nullptr;
}

/// Its tables must not be the current ones.
void destroy_process(Process* process) {
    close_all(*process);
    process->memory.reset();
    process->tables.tree().destroy_empty();
    memory::kunmap(process);
}

void switch_to(Process& process) {
    session->youngest = &process;
    memory::switch_tables(process.tables);
    process.state.restore();
}

/// It has a parent, which goes on.
void end_youngest(const Ending& ending) {
    const Serving lock;
    Process& child = self();
    session->orphans += own_children().size();
    session->unreaped_count = child.first_child;
    session->unreaped[session->unreaped_count++] = {child.id, status_of(ending)};
    switch_to(*child.parent);
    destroy_process(&child);
}

/// clone(), as far as it is a fork. The child's id may be stored in either space.
Result fork(uint32_t flags, uint32_t stack, uint32_t parents_copy, uint32_t childs_copy) {
    constexpr uint32_t options = clone::parent_settid | clone::child_settid | clone::child_cleartid;
    if ((flags & ~options) != static_cast<uint32_t>(Signal::child) || stack != 0)
        return Error::no_such_call;
    Process& parent = self();
    // Each live one will need a place among the unreaped.
    if (parent.generation == most_alive ||
        session->unreaped_count + session->orphans + parent.generation > most_unreaped)
        return Error::try_again;

    Process* child = make_process();
    if (!child) return Error::no_memory;
    if (!child->memory->inherit(*parent.memory)) {
        destroy_process(child);
        return Error::no_memory;
    }
    take_after(*child, parent);
    if ((flags & clone::parent_settid) != 0) put(parents_copy, child->id);
    switch_to(*child);
    if ((flags & clone::child_settid) != 0) put(childs_copy, child->id);
    return child->id;
}

/// All processes are in one group, so only a positive id picks among the children.
Result wait(uint32_t id, uint32_t status, uint32_t options, uint32_t usage) {
    if ((options & ~(w::nohang | w::untraced | w::continued | w::all)) != 0) return Error::invalid;
    const std::span children = own_children();
    size_t place = 0;
    while (place < children.size() && id != 0 && id != ~0U && children[place].id != id) ++place;
    if (place == children.size()) return Error::no_child;

    const Session::Child child = children[place];
    for (; place + 1 < children.size(); ++place) children[place] = children[place + 1];
    --session->unreaped_count;
    if (status != 0 && put(status, child.status).failed()) return Error::bad_address;
    if (usage != 0 && put(usage, Usage{}).failed()) return Error::bad_address;
    return child.id;
}

} // namespace programs
