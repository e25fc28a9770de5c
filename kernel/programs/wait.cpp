// What a parent learns of its children: wait4, waitid and SIGCHLD.
//
// A parent has a Child record for each child, from the fork until a wait reports the child's exit.
// The child's Process is freed when it exits, so a zombie is only that record.
module kernel.programs;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

void record_usage(Child& record, Process& process) {
    record.cpu_time = cpu_time_of(process) + process.children_cpu_time;
    record.usage = update_usage(process);
    record.usage.add(process.children_usage);
}

void reap(Process& parent, Child& child) {
    parent.children.remove(&child);
    session->system.metadata.free(&child);
    --session->unreaped;
}

/// Returns the first of the parent's children for which `is_wanted` is true, oldest first.
Child* find_child(const Process& parent, auto is_wanted) {
    Child* first = parent.children.first();
    for (Child* child = first; child; child = child->next == first ? nullptr : child->next)
        if (is_wanted(*child)) return child;
    return nullptr;
}

bool is_reported(int event, uint32_t options) {
    if (event == si::cld_stopped) return (options & w::untraced) != 0;
    if (event == si::cld_continued) return (options & w::continued) != 0;
    return event != Child::no_event && (options & w::exited) != 0;
}

/// Takes the next event of the children that `id` selects. With WNOHANG there may be none, and
/// `found` is then left alone.
Result wait_for_child(uint32_t id, uint32_t options, uint32_t usage_at, Child& found) {
    Process& parent = current_process();
    const auto is_selected = [&](const Child& child) {
        return selects(id, child.id, child.process ? child.process->group : child.group);
    };
    Child* child = find_child(parent, [&](const Child& each) {
        return is_selected(each) && is_reported(each.event, options);
    });
    if (!child) {
        if (!find_child(parent, is_selected)) return Error::no_child;
        if ((options & w::nohang) == 0) return sleep_on(&parent.children);
        yield(); // the caller may be polling in a loop
        return 0;
    }
    if (child->process) record_usage(*child, *child->process);
    found = *child;
    if ((options & w::nowait) == 0) {
        child->event = Child::no_event;
        if (!child->process) {
            parent.children_cpu_time += child->cpu_time;
            parent.children_usage.add(child->usage);
            reap(parent, *child);
        }
    }
    return usage_at != 0 ? put_user(usage_at, rusage_of(found.usage, found.cpu_time)) : 0;
}

/// Encodes an event for the macros WIFEXITED, WTERMSIG and so on.
uint32_t status_of(const Child& child) {
    switch (child.event) {
    case si::cld_exited: return child.value << 8;
    case si::cld_stopped: return child.value << 8 | 0x7F;
    case si::cld_continued: return 0xFFFF;
    default: return child.value;
    }
}

} // namespace

bool add_child(Process& parent, Process& child) {
    child.id = session->last_id + 1;
    child.record = session->system.metadata.create(Child{.process = &child, .id = child.id});
    if (!child.record) return false;
    child.parent = &parent;
    parent.children.push_back(child.record);
    ++session->last_id;
    ++session->unreaped;
    return true;
}

void notify_parent(Process& process, int event, uint32_t value) {
    Process* parent = process.parent;
    if (!parent) return;
    process.record->event = event;
    process.record->value = value;
    wake_up(&parent->children);
    const SignalAction& action = parent->signals.action_for(Signal::child);
    const bool is_exit = event == si::cld_exited || event == si::cld_killed;
    if (action.handler != SignalAction::ignore && (is_exit || (action.flags & sa::nocldstop) == 0))
        send_signal(*parent, info_for(Signal::child, event, process.id, value));
}

void become_zombie(Process& process, const ExitStatus& exit_status) {
    Process* parent = process.parent;
    if (!parent) return;
    if (exit_status.state == State::exited)
        notify_parent(process, si::cld_exited, exit_status.value);
    else
        notify_parent(process, si::cld_killed, static_cast<uint32_t>(exit_status.signal));
    Child& record = *process.record;
    process.parent = nullptr;
    record.process = nullptr;
    record.group = process.group;
    record_usage(record, process);
    const SignalAction& action = parent->signals.action_for(Signal::child);
    if (action.handler == SignalAction::ignore || (action.flags & sa::nocldwait) != 0)
        reap(*parent, record);
}

bool has_zombie(uint32_t id) {
    const auto is_selected = [&](const Child& child) {
        return !child.process && selects(id, child.id, child.group);
    };
    return any_process([&](const Process& each) { return find_child(each, is_selected); });
}

Result wait4(uint32_t id, uint32_t status_at, uint32_t options, uint32_t usage_at) {
    if ((options & ~(w::nohang | w::untraced | w::continued | w::thread_options)) != 0)
        return Error::invalid;
    if (id == 1U << 31) return Error::no_process; // it cannot be negated
    Child child;
    const Result result = wait_for_child(id, options | w::exited, usage_at, child);
    if (result.failed() || child.id == 0) return result;
    if (status_at != 0 && put_user(status_at, status_of(child)).failed()) return Error::bad_address;
    return child.id;
}

Result waitid(uint32_t kind, uint32_t id, uint32_t info_at, uint32_t options, uint32_t usage_at) {
    constexpr uint32_t p_all = 0, p_pid = 1, p_pgid = 2;
    constexpr uint32_t events = w::exited | w::untraced | w::continued;
    if ((options & ~(events | w::nohang | w::nowait | w::thread_options)) != 0 ||
        (options & events) == 0 || kind > p_pgid ||
        (kind != p_all && static_cast<int>(id) < (kind == p_pid ? 1 : 0)))
        return Error::invalid;
    Child child;
    const uint32_t selection = kind == p_all ? every_process : kind == p_pid ? id : 0 - id;
    const Result result = wait_for_child(selection, options, usage_at, child);
    if (result.failed() || info_at == 0) return result;
    const Signal signal = child.id != 0 ? Signal::child : Signal::none;
    return put_user(info_at, info_for(signal, child.event, child.id, child.value));
}

} // namespace programs
