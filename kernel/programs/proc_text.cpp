// The text of the files in /proc that describe memory, in Linux's formats; see proc(5). Most of the
// figures are counted from the page tables when a file is read, so they cost nothing until then.
module kernel.programs;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;
using support::print, support::Writer;

/// Prints hexadecimal as /proc does: in lower case, with leading zeros and no prefix.
void write_hex(Writer out, uint64_t value, unsigned digits = 8) {
    while (digits < 16 && value >> 4 * digits != 0) ++digits;
    while (digits-- != 0) print(out, "{}", "0123456789abcdef"[value >> 4 * digits & 0xF]);
}

/// Returns how many PTEs map a frame.
unsigned count_mappings(Frame frame, bool is_in_page_cache) {
    const auto& frames = session->system.frames;
    return frames.refcount(frame) - (is_in_page_cache || frames.is_in_swap_cache(frame) ? 1 : 0);
}

/// Returns how many pages of a shared VMA are in swap. Their page cache has their slots.
Page count_swapped_shared(const Vma& vma) {
    Page count = 0;
    if (vma.flags.is_shared)
        vma.object->for_each_page([&](const mm::space::CachedPage& page) {
            const bool is_mapped = page.offset - vma.offset < vma.pages.count();
            if (is_mapped && page.frame == 0 && page.slot != 0) ++count;
        });
    return count;
}

/// The resident pages of some VMAs.
struct Residence {
    Page anonymous = 0; // private pages, including copies of a file's
    Page file = 0;
    Page shared_memory = 0;

    // The same pages, divided by whether several PTEs map them. A page is clean if dropping it
    // would lose nothing: if it is in a cache and not dirty, or has been lazily freed.
    Page shared_clean = 0;
    Page shared_dirty = 0;
    Page private_clean = 0;
    Page private_dirty = 0;
    uint64_t proportional_size = 0; // in bytes, with each frame divided among its PTEs

    Page swapped = 0; // private pages that are not resident

    Page total() const { return anonymous + file + shared_memory; }

    void add(const Process& process, const Vma& vma) {
        const auto& frames = session->system.frames;
        process.tables->tree().visit(vma.pages, [&](auto pte) {
            const Frame frame = pte.frame();
            if (pte.is_swap_entry() && frame != 0) ++swapped;
            if (pte.is_swap_entry() || frame == frames.zero_frame) return true;
            const bool is_cached =
                vma.object && vma.object->frame_at(vma.offset_of(pte.page)) == frame;
            ++(!is_cached ? anonymous : vma.object->file ? file : shared_memory);
            const unsigned mappings = count_mappings(frame, is_cached);
            const bool is_clean =
                (is_cached || frames.is_lazily_freed(frame) || frames.is_in_swap_cache(frame)) &&
                !includes(pte.access_bits(), mm::paging::AccessBits::dirty);
            if (mappings > 1)
                ++(is_clean ? shared_clean : shared_dirty);
            else
                ++(is_clean ? private_clean : private_dirty);
            proportional_size += page_size / std::max(mappings, 1U);
            return true;
        });
    }
};

struct Totals {
    Residence resident;
    Page locked = 0;
    Page stack = 0;
    Page code = 0;

    explicit Totals(Process& process) {
        process.memory->for_each_vma([&](const Vma& vma) {
            const Rights rights = vma.flags.rights;
            resident.add(process, vma);
            if (vma.flags.is_locked()) locked += vma.pages.count();
            if (vma.flags.grows_down)
                stack += vma.pages.count();
            else if (includes(rights, Rights::execute) && !includes(rights, Rights::write))
                code += vma.pages.count();
        });
    }
};

std::string_view name_of_anonymous(const Process& process, const Vma& vma) {
    if (vma.object) return "/dev/zero (deleted)";
    const auto& settings = process.memory->settings;
    if (vma.pages.begin < pages_for(settings.current_break) &&
        vma.pages.end > settings.initial_break / page_size)
        return "[heap]";
    const Page stack = settings.initial_stack / page_size;
    return vma.pages.begin <= stack && stack < vma.pages.end ? "[stack]" : "";
}

void write_vma(Writer out, const Process& process, const Vma& vma) {
    const bool is_file = vma.object && vma.object->file;
    support::TextBuffer<64> fields;
    const Writer line = fields.writer();
    write_hex(line, vma.pages.begin * page_size);
    line("-");
    write_hex(line, vma.pages.end * page_size);
    const Rights rights = vma.flags.rights;
    print(line, " {}{}{}{} ", rights != Rights{} && !vma.flags.omits_read ? 'r' : '-',
          includes(rights, Rights::write) ? 'w' : '-',
          includes(rights, Rights::execute) ? 'x' : '-', vma.flags.is_shared ? 's' : 'p');
    write_hex(line, vma.object ? uint64_t{vma.offset} * page_size : 0);
    print(line, " 00:0{} {} ", vma.object ? 1 : 0, is_file ? inode_number(*vma.object) : 0);

    const std::string_view name = is_file ? "" : name_of_anonymous(process, vma);
    if (!is_file && name.empty()) return print(out, "{}\n", fields.view());
    print(out, "{:<48} {}", fields.view(), name);
    if (is_file) write_path(out, *vma.object);
    out("\n");
}

void write_maps(Writer out, Process& process) {
    process.memory->for_each_vma([&](const Vma& vma) { write_vma(out, process, vma); });
}

/// Writes a line of smaps or meminfo.
void write_size(Writer out, std::string_view label, uint64_t pages) {
    print(out, "{:<16}{:8} kB\n", label, pages * kib_per_page);
}

void write_smaps(Writer out, Process& process) {
    process.memory->for_each_vma([&](const Vma& vma) {
        Residence resident;
        resident.add(process, vma);
        const Page lazy = count_lazy_pages(*process.memory, vma.pages);
        write_vma(out, process, vma);
        write_size(out, "Size:", vma.pages.count());
        write_size(out, "KernelPageSize:", 1);
        write_size(out, "MMUPageSize:", 1);
        write_size(out, "Rss:", resident.total());
        print(out, "Pss:            {:8} kB\n", resident.proportional_size / mm::kib);
        write_size(out, "Shared_Clean:", resident.shared_clean);
        write_size(out, "Shared_Dirty:", resident.shared_dirty);
        write_size(out, "Private_Clean:", resident.private_clean);
        write_size(out, "Private_Dirty:", resident.private_dirty);
        write_size(out, "Anonymous:", resident.anonymous);
        write_size(out, "LazyFree:", lazy);
        write_size(out, "Swap:", resident.swapped + count_swapped_shared(vma));
        write_size(out, "Locked:", vma.flags.is_locked() ? resident.total() : 0);
    });
}

void write_statm(Writer out, Process& process) {
    const Totals totals(process);
    const mm::space::Footprint& size = process.memory->footprint();
    print(out, "{} {} {} {} 0 {} 0\n", size.total, totals.resident.total(),
          totals.resident.file + totals.resident.shared_memory, totals.code,
          size.data + totals.stack);
}

std::string_view describe_state(ProcessState state) {
    switch (state) {
    case ProcessState::sleeping: return "S (sleeping)";
    case ProcessState::suspended: return "D (disk sleep)";
    case ProcessState::stopped: return "T (stopped)";
    default: return "R (running)";
    }
}

void write_status(Writer out, Process& process) {
    print(out, "Name:\t{}\nState:\t{}\nTgid:\t{}\nPid:\t{}\nPPid:\t{}\n", process.name(),
          describe_state(process.state), process.id, process.id,
          process.parent ? process.parent->id : 0);
    out("TracerPid:\t0\nUid:\t0\t0\t0\t0\nGid:\t0\t0\t0\t0\n");
    const Totals totals(process);
    const mm::space::Footprint& size = process.memory->footprint();
    const auto write = [&](std::string_view label, Page pages) {
        print(out, "{}:\t{:8} kB\n", label, pages * kib_per_page);
    };
    write("VmPeak", size.peak);
    write("VmSize", size.total);
    write("VmLck", totals.locked);
    write("VmPin", 0);
    write("VmHWM", process.memory->counters().peak_resident);
    write("VmRSS", totals.resident.total());
    write("RssAnon", totals.resident.anonymous);
    write("RssFile", totals.resident.file);
    write("RssShmem", totals.resident.shared_memory);
    write("VmData", size.data);
    write("VmStk", totals.stack);
    write("VmExe", totals.code);
    write("VmLib", 0);
    write("VmPTE", process.tables->tree().table_count());
    write("VmSwap", totals.resident.swapped);
    out("Threads:\t1\n");
}

/// The fields that this kernel has nothing for are 0.
void write_stat(Writer out, Process& process) {
    constexpr uint64_t one_tick = one_second / 100; // USER_HZ
    print(out, "{} ({}) {} {} {} {} 0 -1 0 ", process.id, process.name(),
          describe_state(process.state).front(), process.parent ? process.parent->id : 0,
          process.group, process.session_id);
    const MemoryUsage& own = update_usage(process);
    print(out, "{} {} {} {} ", own.minor_faults(), process.children_usage.minor_faults(),
          own.major_faults, process.children_usage.major_faults);
    print(out, "{} 0 {} 0 20 0 1 0 0 ", cpu_time_of(process) / one_tick,
          process.children_cpu_time / one_tick);
    print(out, "{} {} {}", process.memory->footprint().total * page_size,
          Totals(process).resident.total(), limit_of(process, rlimit::rss));
    for (int field = 26; field <= 52; ++field) out(" 0");
    out("\n");
}

void write_meminfo(Writer out) {
    auto& system = session->system;
    Page cached = 0;
    Page shared_memory = 0;
    system.page_cache.for_each_frame([&](const Object& object, Frame /*frame*/) {
        ++cached;
        if (!object.file) ++shared_memory;
    });
    Page lazy = 0;
    uint64_t committed = 0;
    system.for_each_vma([&](auto& space, const Vma& vma) {
        lazy += count_lazy_pages(space, vma.pages);
        if (vma.flags.is_data() || vma.flags.grows_down) committed += vma.pages.count();
    });
    Page tables = 0;
    for (const auto* space = system.spaces.first(); space; space = space->next)
        tables += space->tables.table_count();

    const memory::FrameCounts frames = memory::count_frames();
    const SwapUsage swap = swap_usage();
    write_size(out, "MemTotal:", frames.total);
    write_size(out, "MemFree:", frames.free);
    // A lazily freed frame has been counted once for each process that maps it.
    write_size(out, "MemAvailable:", frames.free + std::min(lazy, system.frames.in_use() - cached));
    write_size(out, "Buffers:", 0);
    write_size(out, "Cached:", cached);
    write_size(out, "SwapCached:", swap_cache_size());
    write_size(out, "SwapTotal:", swap.total);
    write_size(out, "SwapFree:", swap.free);
    write_size(out, "Dirty:", 0);
    write_size(out, "AnonPages:", system.frames.in_use() - cached);
    write_size(out, "Shmem:", shared_memory);
    write_size(out, "SReclaimable:", 0);
    write_size(out, "PageTables:", tables);
    // Half of RAM is Linux's default vm.overcommit_ratio.
    write_size(out, "CommitLimit:", frames.total / 2 + swap.total);
    write_size(out, "Committed_AS:", committed);
}

/// The one swap area has no file in /dev.
void write_swaps(Writer out) {
    out("Filename\t\t\t\tType\t\tSize\t\tUsed\t\tPriority\n");
    const SwapUsage swap = swap_usage();
    if (swap.total == 0) return;
    print(out, "{:<40}partition\t{}\t\t{}\t\t-2\n", "swap", swap.total * kib_per_page,
          (swap.total - swap.free) * kib_per_page);
}

void write_vmstat(Writer out) {
    const SwapUsage swap = swap_usage();
    print(out, "nr_free_pages {}\npswpin {}\npswpout {}\npgfault {}\npgmajfault {}\n",
          memory::count_frames().free, swap.page_ins, swap.page_outs, session->machine.faults,
          session->machine.major_faults);
}

void write_mounts(Writer out) {
    out("ramfs / ramfs rw 0 0\nramfs /tmp ramfs rw 0 0\nproc /proc proc rw 0 0\n"
        "tmpfs /dev tmpfs rw 0 0\ntmpfs /dev/shm tmpfs rw 0 0\n");
}

template <uint32_t Value>
void write_number(Writer out) {
    print(out, "{}\n", Value);
}

} // namespace

uint64_t pagemap_entry(Process& process, Page page) {
    constexpr uint64_t present = uint64_t{1} << 63;
    constexpr uint64_t swapped = uint64_t{1} << 62;
    constexpr unsigned slot_shift = 5; // the bits below are the number of the swap area
    constexpr uint64_t file_or_shared = uint64_t{1} << 61;
    constexpr uint64_t exclusive = uint64_t{1} << 56;
    const auto pte = process.tables->tree().find(page);
    const Vma* vma = process.memory->vma_at(page);
    if (!pte || !vma) return 0;
    const Frame frame = pte->frame();
    if (pte->is_swap_entry()) return frame == 0 ? 0 : swapped | frame << slot_shift;
    const auto& frames = session->system.frames;
    if (frame == frames.zero_frame) return present | frame;
    const bool is_cached = vma->object && vma->object->frame_at(vma->offset_of(page)) == frame;
    const unsigned mappings = count_mappings(frame, is_cached);
    return present | (is_cached ? file_or_shared : 0) | (mappings == 1 ? exclusive : 0) | frame;
}

const std::array<ProcessProcFile, 5> process_proc_files{{
    {"maps", write_maps},
    {"smaps", write_smaps},
    {"stat", write_stat},
    {"statm", write_statm},
    {"status", write_status},
}};

const std::array<SystemProcFile, 10> system_proc_files{{
    {"/proc/meminfo", write_meminfo},
    {"/proc/mounts", write_mounts},
    {"/proc/swaps", write_swaps},
    {"/proc/sys/kernel/pid_max", write_number<pid_max>},
    {"/proc/sys/vm/max_map_count", write_number<AddressSpace<Machine>::max_vmas>},
    {"/proc/sys/vm/mmap_min_addr", write_number<lowest_address>},
    {"/proc/sys/vm/overcommit_memory", write_number<1>},
    {"/proc/vmstat", write_vmstat},
    // madvise accepts advice for these two features and does nothing, as Linux does if they are
    // off.
    {"/sys/kernel/mm/ksm/run", write_number<0>},
    {"/sys/kernel/mm/transparent_hugepage/enabled",
     [](Writer out) { out("always madvise [never]\n"); }},
}};

} // namespace programs
