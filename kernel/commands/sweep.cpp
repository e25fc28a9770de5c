// Runs each scenario once for every allocation in it, with that allocation failing, and checks that
// nothing leaks or breaks.
import kernel;
import kernel.files;
#if ALLOTROPE_PROGRAMS
import kernel.programs;
#endif
import mm.any;
import mm.debug;
import shell;
import user;

extern "C" const char linux_program_begin[], linux_program_end[];

namespace {

using kernel::files;
using Mode = kernel::FileSystem::Mode;

// Each scenario undoes its own work. It returns whether everything that it saw was correct, whether
// or not an allocation failed.

bool use_files() {
    constexpr std::string_view folder = ".sweep";
    constexpr std::string_view path = ".sweep/file";
    if (!files().make_directory(folder).empty()) return true;
    bool is_correct = true;
    size_t expected = 0;
    // The last piece is large enough that the heap must grow.
    for (const size_t size : {size_t{10}, 3 * mm::kib, 200 * mm::kib}) {
        const auto error = files().write(path, Mode::append, size, [&](char* to) {
            mm::write_pattern(mm::address_of(to - expected), expected + size, 1);
        });
        if (error.empty()) expected += size;
        const ramfs::Node* file = nullptr;
        const bool exists = files().find(path, file).empty();
        is_correct = is_correct && exists == (expected != 0) &&
                     (!exists || (file->size == expected &&
                                  mm::holds_pattern(mm::address_of(file->contents), expected, 1)));
    }
    return is_correct && files().remove(path).empty() == (expected != 0) &&
           files().remove(folder).empty();
}

/// The mapping is larger than one page table covers, so it must allocate a new table partway
/// through.
bool use_kmmap() {
    constexpr size_t pages = 1030;
    void* area = memory::kmmap(pages * mm::page_size);
    return !area || memory::kunmap(area) == pages;
}

bool use_a_space() {
    user::Space* space = user::create_space();
    if (!space) return true;
    user::Space* outer = user::current_space();
    user::switch_to(space);
    const user::ExitStatus exit_status = user::run(*user::find_program("keep"), 1, 0);
    user::destroy_space(space);
    user::switch_to(outer);
    return exit_status.killed_for.empty() || exit_status.killed_for == "out-of-memory";
}

#if ALLOTROPE_PROGRAMS
/// arch/i386/user_linux.S maps, faults and forks. It exits with 0 unless it sees something wrong.
bool use_a_program() {
    static constexpr char name[] = ".sweep";
    const std::string_view image{linux_program_begin, linux_program_end};
    const auto fill = [&](char* to) { std::copy_n(image.data(), image.size(), to); };
    if (!files().write(name, Mode::replace, image.size(), fill).empty()) return true;
    const programs::Report report = programs::start({name, sizeof name});
    const bool has_exited = report.state == programs::State::exited;
    return files().remove(name).empty() &&
           (has_exited ? report.value == 0 : report.reason == programs::out_of_memory);
}
#endif

struct MemoryUsage {
    size_t heap;
    size_t frames;
    size_t addresses;

    bool operator==(const MemoryUsage&) const = default;
};

MemoryUsage memory_usage() {
    kmalloc_trim();
    return {mm::Kmalloc::stats().used, memory::frame_stats().used,
            memory::guarded::areas->stats().used};
}

/// Returns how many failures the previous plan had injected.
uint32_t fail_nth(std::string_view level, uint32_t nth) {
    const mm::configured::Lock lock;
    mm::debug::FaultPlan& plan =
        level == "heap"
            ? mm::layer<mm::configured::FaultyHeap>(mm::configured::heap.open(lock)).plan
            : memory::guarded::frames.open(lock).plan;
    const uint32_t injected = plan.injected();
    plan.fail_nth(nth);
    return injected;
}

void sweep_one(shell::Call& call, std::string_view name, bool (*scenario)(),
               std::string_view level) {
    scenario(); // the heap keeps the first pages that it takes
    const MemoryUsage before = memory_usage();
    uint32_t points = 0;
    bool is_consistent = true;
    for (; is_consistent; ++points) {
        fail_nth(level, points + 1);
        const bool is_correct = scenario();
        const bool was_injected = fail_nth(level, 0) != 0;
        is_consistent = is_correct && memory_usage() == before && mm::Kmalloc::check() &&
                        memory::check_system();
        if (!was_injected) break;
    }
    call.print("sweep={} level={} points={} result={}\n", name, level, points,
               is_consistent ? "ok" : "failed");
    if (!is_consistent) call.fail_silently();
}

void sweep(shell::Call& call) {
    if (!mm::Kmalloc::reclaims) call.fail("a heap that never frees always leaks");
    if (!call.ready()) return;
    const auto sweep_both = [&](std::string_view name, bool (*scenario)()) {
        for (const std::string_view level : {"heap", "frames"})
            sweep_one(call, name, scenario, level);
    };
    sweep_both("files", use_files);
    sweep_both("kmmap", use_kmmap);
    sweep_both("space", use_a_space);
#if ALLOTROPE_PROGRAMS
    sweep_both("exec", use_a_program);
#endif
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"sweep", "", "fail each allocation of files, kmmap, spaces, exec", sweep,
                   shell::Task::debug},
};

} // namespace
