// The address sanitizer's shadow of low memory and the kernel heap. It lies just above the heap.
export module memory:shadow;
import console;
import mm.debug;
import :layout;

export namespace memory {

struct ShadowPages {
    static constexpr uintptr_t watched = 0xC0000000;
    static constexpr uintptr_t shadow = kernel_heap_end.value;

    static bool map(uintptr_t page) {
        if (!guarded::kernel_tables->populate({page}, 1, Rights::write)) {
            static constinit bool has_said = false;
            if (!std::exchange(has_said, true))
                console::out(
                    "The sanitizer has no frame for its shadow, so some blocks go unwatched\n");
            return false;
        }
        __builtin_memset(mm::pointer_to(page), 0, mm::page_size);
        return true;
    }

    static void unmap(uintptr_t page) { guarded::kernel_tables->unmap({page}); }
};

constexpr size_t watched_size = kernel_heap_end.value - ShadowPages::watched;
static_assert(kernel_heap_end + watched_size / 8 <= temporary_base);

namespace guarded {
/// The shadow needs the lock because an interrupt handler that frees memory could unmap the shadow
/// page that is being read.
constinit Guarded<mm::debug::Shadow<watched_size, ShadowPages>> shadow;
} // namespace guarded

/// Nonzero while the heap accesses its own metadata and red zones, which the sanitizer forbids to
/// everyone else.
constinit unsigned unwatched_depth = 0;

class UnwatchedLock : public Lock {
public:
    inline UnwatchedLock() { ++unwatched_depth; }
    inline ~UnwatchedLock() { --unwatched_depth; }
};

/// The vmalloc parts of kmalloc_trim() and explain(), which sanitizer/areas.cpp defines.
extern "C++" void trim_vmalloc();
extern "C++" std::optional<mm::Report> explain_vmalloc(uintptr_t address);

} // namespace memory
