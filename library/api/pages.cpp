// kpage_*: the configured frame allocator as a page allocator. The heap borrows from it when it is
// full, and gives its free pages back when the pool is.
import config;
import library;
import mm.kmalloc;
import mm.linked;
import mm.pages;
#if ALLOTROPE_PERCPU
import mm.percpu;
#endif

namespace {

using mm::configured::heap, mm::configured::Lock, mm::configured::Strategy;
using Pool = mm::pages::Pool<mm::linked::ChosenFrames, config::library_percpu>;

constinit mm::Guarded<Pool, Lock> pool;
[[maybe_unused]] constinit size_t borrowed = 0;

/// The heap borrows from inside the critical section, and the program's lock does not nest.
constexpr Pool& pool_of_heap = pool.unguarded();
constexpr Strategy& borrower = mm::layer<Strategy>(heap.unguarded());

// Frames that never go back would be lost whenever a cache is drained.
#if ALLOTROPE_PERCPU && !ALLOTROPE_FRAMES_BUMP
struct Processors : library::Processors {
    using Lock = library::Lock;
};

struct States {
    static bool holds(mm::Physical page) { return pool_of_heap.byte_of(page) != nullptr; }
    static std::byte& of(mm::Physical page) { return *pool_of_heap.byte_of(page); }
};

constinit mm::percpu::Frames<Pool, Processors, pool, States> caches;
constexpr auto* front = &caches;

void drain_caches() { caches.drain(Lock::holder()); }
#else
constexpr auto& front = pool;

void drain_caches() {}
#endif

/// Returns to the pool all that can go back. The lock is held.
template <class Heap>
void give_back(Heap& strategy, Pool& pages) {
    drain_caches();
    if constexpr (mm::Yielding<Heap> && mm::Reclaiming<Pool>) {
        if (borrowed == 0) return;
        strategy.yield_pages([&](mm::Region free) { return pages.lent_part(free); },
                             [&](mm::Region run) {
                                 borrowed -= run.size();
                                 pages.take_back(run);
                             });
    }
}

/// Where pages can go back, borrowing too many does no harm, and makes borrowing rare.
template <class Heap>
void* borrow_and_retry(void* block, size_t size, size_t align) {
    Heap& strategy = borrower;
    if (!mm::is_sensible(size, align)) return nullptr;
    const size_t least = size + align + 32 * sizeof(void*);
    mm::Region run;
    if constexpr (mm::Yielding<Heap> && mm::Reclaiming<Pool>) {
        for (size_t ample = 64 * mm::kib + borrowed / 4; run.empty() && ample > least; ample /= 2)
            run = pool_of_heap.lend(ample);
    }
    if (run.empty()) run = pool_of_heap.lend(least);
    if (run.empty()) {
        give_back(strategy, pool_of_heap);
        run = pool_of_heap.lend(least);
    }
    if (run.empty()) return nullptr;
    if (!strategy.add_region(run)) {
        pool_of_heap.take_back(run);
        return nullptr;
    }
    borrowed += run.size();
    return block ? mm::reallocate(strategy, block, size) : strategy.allocate(size, align);
}

template <class Heap>
void connect() {
    if constexpr (mm::TakesRegions<Heap> && !config::library_page_hooks)
        library::Refilled<Heap>::retry = borrow_and_retry<Heap>;
}

} // namespace

extern "C" {

int kpage_add_region(void* base, size_t size) {
    library::take_reports();
    const Lock lock;
    connect<Strategy>();
    return pool.open(lock).add_region({static_cast<std::byte*>(base), size}) ? 0 : -1;
}

void* kpage_alloc(size_t count) {
    if (count - 1 >= mm::largest_size / mm::page_size) return nullptr;
    const size_t size = count * mm::page_size;
    if (const mm::Physical first = front->allocate(size, mm::page_size))
        return mm::pointer_to(first.value);
    kmalloc_trim();
    const Lock lock;
    give_back(mm::layer<Strategy>(heap.open(lock)), pool.open(lock));
    return mm::pointer_to(pool.open(lock).allocate(size, mm::page_size).value);
}

void kpage_free(void* first, size_t count) {
    const size_t size = std::min(count, mm::largest_size / mm::page_size) * mm::page_size;
    if (size != 0) front->deallocate({mm::address_of(first)}, size);
}

void kpage_stats(mm::Stats* into) {
    kmalloc_trim();
    const Lock lock;
    give_back(mm::layer<Strategy>(heap.open(lock)), pool.open(lock));
    *into = pool.open(lock).stats();
}
}
