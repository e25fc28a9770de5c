// Creates and ends processes: fork, vfork and exit.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

/// Copies the part of the parent's state that needs no allocation, and so cannot fail. Pending
/// signals and timers are not inherited.
void inherit(Process& child, Process& parent) {
    child.registers = parent.registers;
    child.registers.eax = 0;
    child.signals.actions = parent.signals.actions;
    child.signals.alternate_stack = parent.signals.alternate_stack;
    child.signals.blocked = parent.signals.blocked;
    copy_files(child, parent);
    child.executable = parent.executable;
    get_inode(*child.executable);
    child.limits = parent.limits;
    child.command = parent.command;
    child.group = parent.group;
    child.session_id = parent.session_id;
}

bool copy_address_space(Process& child, Process& parent) {
    Image& image = child.images[0].emplace();
    child.use(image);
    if (!image.create() || !image.space->fork_from(*parent.memory)) return false;
    image.space->settings = parent.memory->settings;
    apply_limits(*image.space, parent.limits);
    return true;
}

/// The children live on, but nothing will wait for them.
void orphan_children(Process& process) {
    while (Child* child = process.children.first()) {
        if (child->process) child->process->parent = nullptr;
        process.children.remove(child);
        session->system.metadata.free(child);
    }
}

} // namespace

Image::Image() { space.emplace(session->system, tables.tree()); }

bool Image::create() {
    const memory::Lock lock;
    return tables.create(memory::guarded::kernel_tables.open(lock), {user_end});
}

Image::~Image() {
    space.reset();
    tables.tree().destroy_empty();
}

Process::Process() = default;

Process* make_process() {
    void* storage = memory::kmmap(sizeof(Process));
    if (!storage) return nullptr;
    Process* process = std::construct_at(static_cast<Process*>(storage));
    session->processes[session->process_count++] = process;
    return process;
}

void destroy_process(Process* process) {
    --session->process_count;
    for (size_t index = index_of(*process); index < session->process_count; ++index)
        session->processes[index] = session->processes[index + 1];

    if (process->parent) process->record->process = nullptr;
    orphan_children(*process);
    discard_signals(*process, ~SignalSet{0});
    close_files(*process);
    if (process->executable) put_inode(*process->executable);
    std::destroy_at(process);
    memory::kunmap(process);
}

Process* find_process(uint32_t id) {
    for (Process* each : live_processes())
        if (each->id == id) return each;
    return nullptr;
}

Process* process_or_caller(uint32_t id) { return id == 0 ? &current_process() : find_process(id); }

void kill_current(std::string_view reason, Signal signal) {
    session->exit_status = {State::killed, current_process().registers.eip, reason, signal};
}

void resume_vfork_parent(Process& child) {
    apply_limits(*child.parent->memory, child.parent->limits); // the child may have set its own
    child.parent->state = ProcessState::ready;
    session->run_queue.push_front(child.parent);
}

void exit_current(const ExitStatus& exit_status) {
    const MemoryLock lock;
    Process& process = current_process();
    if (process.id == first_process) report_exit(exit_status);
    if (process.state == ProcessState::ready) session->run_queue.remove(&process);
    if (!process.owns_memory()) resume_vfork_parent(process);
    become_zombie(process, exit_status);
    session->current = nullptr;
    memory::switch_tables(*session->shell_tables);
    destroy_process(&process);
}

/// Implements the forms of clone() that are a fork or a vfork. The flags may ask for the child's id
/// to be stored at `parent_tid` in the parent, or at `child_tid` in the child.
///
/// After a vfork, the child runs in the parent's address space, and the parent is suspended until
/// the child calls execve or exits. system() and popen() use that.
Result fork(uint32_t flags, uint32_t stack, uint32_t parent_tid, uint32_t child_tid) {
    constexpr uint32_t options = clone::parent_settid | clone::child_settid | clone::child_cleartid;
    const bool is_vfork = (flags & ~options) == vfork_flags;
    if (!is_vfork && (flags & ~options) != fork_flags) return Error::no_such_call;
    if (session->process_count == max_processes || session->unreaped == max_unreaped ||
        session->last_id + 1 == pid_max)
        return Error::try_again;

    Process& parent = current_process();
    Process* child = make_process();
    if (!child) return Error::no_memory;
    child->tables = parent.tables;
    child->memory = parent.memory;
    if ((!is_vfork && !copy_address_space(*child, parent)) || !add_child(parent, *child)) {
        destroy_process(child);
        return Error::no_memory;
    }
    inherit(*child, parent);
    if (is_vfork) update_usage(parent);
    if (stack != 0) child->registers.stack_pointer = stack;
    if ((flags & clone::parent_settid) != 0) put_user(parent_tid, child->id);

    parent.state = is_vfork ? ProcessState::suspended : ProcessState::ready;
    if (!is_vfork) session->run_queue.push_front(&parent);
    charge_cpu_time(&parent);
    parent.user_state.save();
    child->user_state = parent.user_state;
    start_running(*child);
    if ((flags & clone::child_settid) != 0) put_user(child_tid, child->id);
    return child->id;
}

} // namespace programs
