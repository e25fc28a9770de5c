// What -fsanitize=kernel-address calls: before each load and store, around each function that has
// arrays, and once for each file's globals. The names and the layout of Global are the compiler's.
import freestanding;
import memory;
import mm.kmalloc;
import sanitizer.stacks;

namespace {

namespace stacks = sanitizer::stacks;

struct Global {
    uintptr_t address;
    size_t size;
    size_t size_with_redzone;
    std::array<uintptr_t, 4> unused;
    Global* next; // reuses the compiler's odr_indicator field, which this kernel does not need
};

constinit Global* all_globals = nullptr;

[[gnu::noinline]] void report_access(uintptr_t address, size_t size, mm::Access access) {
    const memory::UnwatchedLock lock;
    std::optional<mm::BlockHistory> block;
    mm::Report report{mm::Misuse::overflow, address, "global"};
    if (stacks::first_forbidden(address, 1) != 0) {
        report.allocator = "stack";
        block = stacks::explain(address);
        if (block && address < block->address) report.kind = mm::Misuse::underflow;
    } else {
        report = mm::configured::explain(address).value_or(report);
    }
    for (const Global* global = all_globals; global; global = global->next)
        if (address - global->address < global->size_with_redzone)
            block = {global->address, global->size};
    if (block) report.block = &*block;
    report.access = access;
    report.access_size = size;
    mm::report(report);
}

[[gnu::always_inline]] inline void check(uintptr_t address, size_t size, mm::Access access) {
    const memory::Lock lock;
    if (memory::unwatched_depth != 0) return;
    uintptr_t bad = memory::guarded::shadow.open(lock).first_forbidden(address, size);
    if (bad == 0) bad = stacks::first_forbidden(address, size);
    if (bad != 0) report_access(bad, size, access);
}

} // namespace

void freestanding::check_access(const void* begin, size_t size, mm::Access access) {
    check(reinterpret_cast<uintptr_t>(begin), size, access);
}

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
#define CHECKS_OF_SIZE(size)                                                                       \
    void __asan_load##size##_noabort(uintptr_t at) { check(at, size, mm::Access::read); }          \
    void __asan_store##size##_noabort(uintptr_t at) { check(at, size, mm::Access::write); }

// The compiler takes the shadow of an address to be at an eighth of it.
#define SHADOW_SETTER(value)                                                                       \
    void __asan_set_shadow_##value(uintptr_t shadow, size_t count) {                               \
        stacks::set_shadow(8 * shadow, 8 * (shadow + count), 0x##value);                           \
    }

extern "C" {

CHECKS_OF_SIZE(1)
CHECKS_OF_SIZE(2)
CHECKS_OF_SIZE(4)
CHECKS_OF_SIZE(8)
CHECKS_OF_SIZE(16)
void __asan_loadN_noabort(uintptr_t at, size_t size) { check(at, size, mm::Access::read); }
void __asan_storeN_noabort(uintptr_t at, size_t size) { check(at, size, mm::Access::write); }

void* __asan_memcpy(void* to, const void* from, size_t size) { return memcpy(to, from, size); }
void* __asan_memmove(void* to, const void* from, size_t size) { return memmove(to, from, size); }
void* __asan_memset(void* to, int byte, size_t size) { return memset(to, byte, size); }

SHADOW_SETTER(00)
SHADOW_SETTER(01)
SHADOW_SETTER(02)
SHADOW_SETTER(03)
SHADOW_SETTER(04)
SHADOW_SETTER(05)
SHADOW_SETTER(06)
SHADOW_SETTER(07)
SHADOW_SETTER(f1)
SHADOW_SETTER(f2)
SHADOW_SETTER(f3)
SHADOW_SETTER(f5)
SHADOW_SETTER(f8)

/// alloca and arrays of variable length get 32 bytes before them, and 32 after rounding up to 32.
void __asan_alloca_poison(uintptr_t begin, size_t size) {
    const uintptr_t end = begin + size;
    stacks::set_shadow(begin - 32, begin, 0xCA);
    stacks::set_shadow(mm::align_down(end, 8), mm::align_up(end, 32) + 32, 0xCB);
    if (end % 8 != 0) stacks::set_shadow(end - end % 8, end, end % 8);
}

void __asan_allocas_unpoison(uintptr_t begin, uintptr_t end) {
    if (begin != 0) stacks::set_shadow(begin, end, 0);
}

void __asan_handle_no_return() { stacks::clear(); }

void __asan_register_globals(Global* globals, size_t count) {
    const memory::UnwatchedLock lock;
    for (Global& global : std::span(globals, count)) {
        global.next = std::exchange(all_globals, &global);
        memory::guarded::shadow.open(lock).forbid(global.address + global.size,
                                                  global.address + global.size_with_redzone);
    }
}

// Nothing is ever unloaded, and neither the order of constructors nor new[]'s count is checked.
void __asan_unregister_globals(const Global* /*globals*/, size_t /*count*/) {}
void __asan_before_dynamic_init(const char* /*file*/) {}
void __asan_after_dynamic_init() {}
void __asan_poison_cxx_array_cookie(size_t* /*cookie*/) {}
size_t __asan_load_cxx_array_cookie(const size_t* cookie) { return *cookie; }

// libc++ reports the unused capacity of a vector or a deque. An access to it is not detected.
void __sanitizer_annotate_contiguous_container(const void* /*begin*/, const void* /*end*/,
                                               const void* /*old_used_end*/,
                                               const void* /*used_end*/) {}
void __sanitizer_annotate_double_ended_contiguous_container(
    const void* /*begin*/, const void* /*end*/, const void* /*old_used_begin*/,
    const void* /*old_used_end*/, const void* /*used_begin*/, const void* /*used_end*/) {}
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
