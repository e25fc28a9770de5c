// getrlimit, setrlimit and prlimit. Every process is root, so it may raise a hard limit too.
module kernel.programs;
import linux_abi;

namespace programs {

using namespace linux_abi;

namespace {

Result change_limit(Process& process, uint32_t resource, Limit limit) {
    if (resource >= rlimit::count || limit.soft > limit.hard) return Error::invalid;
    // This is the error that Linux gives above fs.nr_open.
    if (resource == rlimit::nofile && limit.hard > max_descriptors) return Error::not_permitted;
    process.limits[resource] = limit;
    apply_limits(*process.memory, process.limits);
    return 0;
}

} // namespace

uint32_t limit_of(const Process& process, uint32_t resource) {
    return process.limits[resource].soft;
}

Result get_limit(uint32_t resource, uint32_t into, uint32_t largest) {
    if (resource >= rlimit::count) return Error::invalid;
    const Limit limit = current_process().limits[resource];
    return put_user(into, Limit{std::min(limit.soft, largest), std::min(limit.hard, largest)});
}

Result set_limit(uint32_t resource, uint32_t from) {
    Limit limit;
    if (copy_from_user(from, &limit, sizeof limit).failed()) return Error::bad_address;
    return change_limit(current_process(), resource, limit);
}

Result exchange_limit(uint32_t id, uint32_t resource, uint32_t from, uint32_t into) {
    WideLimit wanted{};
    if (from != 0 && copy_from_user(from, &wanted, sizeof wanted).failed())
        return Error::bad_address;
    Process* process = process_or_caller(id);
    if (!process) return Error::no_process;
    if (resource >= rlimit::count) return Error::invalid;
    const Limit old = process->limits[resource];
    const Result changed = from != 0 ? change_limit(*process, resource, wanted.narrowed()) : 0;
    return changed.failed() || into == 0 ? changed : put_user(into, WideLimit::from(old));
}

} // namespace programs
