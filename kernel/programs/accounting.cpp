// getrusage and sysinfo.
module kernel.programs;
import kernel;
import linux_abi;

namespace programs {

using namespace linux_abi;

const MemoryUsage& update_usage(Process& process) {
    mm::space::Counters& counters = process.memory->counters();
    process.usage.add({std::exchange(counters.faults, 0), std::exchange(counters.major_faults, 0),
                       counters.peak_resident});
    return process.usage;
}

/// All of the CPU time counts as user time.
Usage rusage_of(const MemoryUsage& usage, uint64_t cpu_time) {
    constexpr uint32_t one_microsecond = 1000;
    return {.user_time = {static_cast<uint32_t>(cpu_time / one_second),
                          static_cast<uint32_t>(cpu_time % one_second) / one_microsecond},
            .peak_resident_kib = usage.peak_resident * kib_per_page,
            .minor_faults = usage.minor_faults(),
            .major_faults = usage.major_faults};
}

Result get_usage(uint32_t who, uint32_t into) {
    Process& process = current_process();
    if (who == rusage::children)
        return put_user(into, rusage_of(process.children_usage, process.children_cpu_time));
    if (who != rusage::self && who != rusage::thread) return Error::invalid;
    return put_user(into, rusage_of(update_usage(process), cpu_time_of(process)));
}

Result get_system_info(uint32_t into) {
    const memory::FrameCounts frames = memory::count_frames();
    const SwapUsage swap = swap_usage();
    return put_user(into, SystemInfo{.total_ram = frames.total,
                                     .free_ram = frames.free,
                                     .total_swap = swap.total,
                                     .free_swap = swap.free,
                                     .processes = session->process_count,
                                     .unit = page_size});
}

} // namespace programs
