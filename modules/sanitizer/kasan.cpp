// What -fsanitize=kernel-address calls: before each load and store, and once for each file's
// globals. The names and the layout of Global are the compiler's.
import freestanding;
import memory;
import mm.kmalloc;

namespace {

struct Global {
    uintptr_t address;
    size_t size;
    size_t size_with_margin;
    std::array<uintptr_t, 5> unused;
};

constinit std::array<std::span<const Global>, 128> files{};
constinit size_t file_count = 0;

[[gnu::noinline]] void report_access(uintptr_t address, size_t size, mm::Access access) {
    const memory::UnwatchedLock lock;
    mm::BlockHistory block;
    mm::Report report = mm::configured::explain(address).value_or(
        mm::Report{mm::Misuse::overflow, address, "global"});
    for (const std::span<const Global> globals : std::span(files.data(), file_count)) {
        for (const Global& global : globals) {
            if (address - global.address >= global.size_with_margin) continue;
            block = {global.address, global.size};
            report.block = &block;
        }
    }
    report.access = access;
    report.access_size = size;
    mm::report(report);
}

[[gnu::always_inline]] inline void check(uintptr_t address, size_t size, mm::Access access) {
    const memory::Lock lock;
    if (memory::unwatched_depth != 0) return;
    if (const uintptr_t bad = memory::guarded::shadow.open(lock).first_forbidden(address, size))
        report_access(bad, size, access);
}

} // namespace

void freestanding::check_access(const void* begin, size_t size, mm::Access access) {
    check(reinterpret_cast<uintptr_t>(begin), size, access);
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
#define CHECKS_OF_SIZE(size)                                                                       \
    void __asan_load##size##_noabort(uintptr_t at) { check(at, size, mm::Access::read); }          \
    void __asan_store##size##_noabort(uintptr_t at) { check(at, size, mm::Access::write); }

extern "C" {

CHECKS_OF_SIZE(1)
CHECKS_OF_SIZE(2)
CHECKS_OF_SIZE(4)
CHECKS_OF_SIZE(8)
CHECKS_OF_SIZE(16)
void __asan_loadN_noabort(uintptr_t at, size_t size) { check(at, size, mm::Access::read); }
void __asan_storeN_noabort(uintptr_t at, size_t size) { check(at, size, mm::Access::write); }

void __asan_register_globals(const Global* globals, size_t count) {
    const memory::UnwatchedLock lock;
    if (file_count < files.size()) files[file_count++] = {globals, count};
    for (const Global& global : std::span(globals, count))
        memory::guarded::shadow.open(lock).forbid(global.address + global.size,
                                                  global.address + global.size_with_margin);
}

// Nothing is ever unloaded, and the stack is not watched.
void __asan_unregister_globals(const Global* /*globals*/, size_t /*count*/) {}
void __asan_handle_no_return() {}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
