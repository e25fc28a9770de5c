// fork, exit and wait. By the time that fork returns in the parent, the child has exited.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// Encodes the status as wait() reports it.
uint32_t status_of(const ExitStatus& exit_status) {
    return exit_status.state == State::exited ? exit_status.value << 8
                                              : static_cast<uint32_t>(exit_status.signal);
}

/// Copies the part of the parent's state that needs no allocation, and so cannot fail.
void copy_process_state(Process& child, Process& parent) {
    child.memory->settings = parent.memory->settings;
    child.registers = parent.registers;
    child.registers.eax = 0;
    parent.state.save();
    child.state = parent.state;
    child.blocked_signals = parent.blocked_signals;
    child.descriptors = parent.descriptors;
    for (FileDescription* description : child.descriptors)
        if (description) ++description->refcount;
    child.parent = &parent;
    child.id = ++session->last_id;
    child.generation = parent.generation + 1;
    child.first_child = session->zombie_count;
}

} // namespace

std::span<Session::Child> own_children() {
    return std::span(session->zombies)
        .first(session->zombie_count)
        .subspan(current_process().first_child);
}

Process::Process() { memory.emplace(session->system, tables.tree()); }

/// Returns a process with an empty address space, or null if memory has run out.
Process* make_process() {
    void* storage = memory::kmmap(sizeof(Process));
    if (!storage) return nullptr;
    Process* process = std::construct_at(static_cast<Process*>(storage));
    const memory::Lock lock;
    if (process->tables.create(memory::guarded::kernel_tables.open(lock), {user_end}))
        return process;
    destroy_process(process);
    return nullptr;
}

/// The process's page tables must not be loaded.
void destroy_process(Process* process) {
    close_all(*process);
    process->memory.reset();
    process->tables.tree().destroy_empty();
    memory::kunmap(process);
}

void switch_to(Process& process) {
    session->current = &process;
    memory::switch_tables(process.tables);
    process.state.restore();
}

/// Turns the current process into a zombie, and continues its parent. It must have a parent.
void exit_current(const ExitStatus& exit_status) {
    const MemoryLock lock;
    Process& child = current_process();
    session->orphans += own_children().size();
    session->zombie_count = child.first_child;
    session->zombies[session->zombie_count++] = {child.id, status_of(exit_status)};
    switch_to(*child.parent);
    destroy_process(&child);
}

/// Implements the forms of clone() that are a fork. The flags may ask for the child's id to be
/// stored at `parent_tid` in the parent, or at `child_tid` in the child.
Result fork(uint32_t flags, uint32_t stack, uint32_t parent_tid, uint32_t child_tid) {
    constexpr uint32_t options = clone::parent_settid | clone::child_settid | clone::child_cleartid;
    if ((flags & ~options) != static_cast<uint32_t>(Signal::child) || stack != 0)
        return Error::no_such_call;
    Process& parent = current_process();
    // Each live process will need an element of `zombies` when it exits.
    if (parent.generation == max_processes ||
        session->zombie_count + session->orphans + parent.generation > max_zombies)
        return Error::try_again;

    Process* child = make_process();
    if (!child) return Error::no_memory;
    if (!child->memory->fork_from(*parent.memory)) {
        destroy_process(child);
        return Error::no_memory;
    }
    copy_process_state(*child, parent);
    if ((flags & clone::parent_settid) != 0) put_user(parent_tid, child->id);
    switch_to(*child);
    if ((flags & clone::child_settid) != 0) put_user(child_tid, child->id);
    return child->id;
}

/// All processes are in one group, so only a positive id picks among the children.
Result wait(uint32_t id, uint32_t status, uint32_t options, uint32_t usage) {
    if ((options & ~(w::nohang | w::untraced | w::continued | w::all)) != 0) return Error::invalid;
    const std::span children = own_children();
    size_t index = 0;
    while (index < children.size() && id != 0 && id != ~0U && children[index].id != id) ++index;
    if (index == children.size()) return Error::no_child;

    const Session::Child child = children[index];
    for (; index + 1 < children.size(); ++index) children[index] = children[index + 1];
    --session->zombie_count;
    if (status != 0 && put_user(status, child.status).failed()) return Error::bad_address;
    if (usage != 0 && put_user(usage, Usage{}).failed()) return Error::bad_address;
    return child.id;
}

} // namespace programs
