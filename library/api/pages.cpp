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
using Frames = mm::linked::ChosenFrames;

// Frames that never go back would be lost whenever a cache is drained.
#define CACHES_PAGES (ALLOTROPE_PERCPU && !ALLOTROPE_FRAMES_BUMP)

using Pool = mm::pages::Pool<Frames, CACHES_PAGES>;

constinit mm::Guarded<Pool, Lock> pool;

/// The heap borrows from inside the critical section, and the program's lock does not nest.
constexpr Pool& pool_of_heap = pool.unguarded();
constexpr Strategy& borrower = mm::layer<Strategy>(heap.unguarded());

#if CACHES_PAGES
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

/// The pool as the heap's source, for mm.growth. The lock is held.
template <class Pages>
struct Lending {
    static constexpr bool keeps_a_ledger = false;
    static bool has_lent(uintptr_t /*address*/) { return true; }

    mm::Region take(size_t size) {
        const mm::Region pages = pool_of_heap.lend(size);
        lent += pages.size();
        return pages;
    }

    static mm::Region lent_part(mm::Region pages) { return pool_of_heap.lent_part(pages); }

    void give_back(mm::Region pages)
        requires mm::Reclaiming<Pages>
    {
        lent -= pages.size();
        pool_of_heap.take_back(pages);
    }

    size_t lent = 0;
};

[[maybe_unused]] constinit Lending<Pool> lender;

/// Has the heap return every page that it can. The lock is held.
template <class Heap>
void call_in_loans(Heap& strategy) {
    if constexpr (mm::TakesRegions<Heap>) {
        if (lender.lent != 0) mm::growth::give_back_all(strategy, lender);
    }
}

template <class Heap>
bool borrow(size_t size, size_t align) {
    Heap& strategy = borrower;
    if (!mm::is_sensible(size, align)) return false;
    constexpr bool can_return = mm::Yielding<Heap> && mm::Reclaiming<Pool>;
    const size_t step = can_return ? mm::growth::greedy_step(lender.lent) : 0;
    const size_t least = mm::growth::region_for<Heap>(size, align);
    if (!mm::growth::grow(strategy, lender, least, step).empty()) return true;
    drain_caches();
    return !mm::growth::add_pages(strategy, lender, least).empty();
}

template <class Heap>
void connect([[maybe_unused]] const Lock& held) {
    if constexpr (mm::TakesRegions<Heap> && !config::library_page_hooks)
        mm::layer<library::Refilled<Heap>>(heap.open(held))
            .template borrow_with<borrower>(borrow<Heap>);
}

} // namespace

extern "C" {

int kpage_add_region(void* base, size_t size) {
    library::take_reports();
    const Lock lock;
    connect<Strategy>(lock);
    return pool.open(lock).add_region({static_cast<std::byte*>(base), size}) ? 0 : -1;
}

void* kpage_alloc(size_t count) {
    if (count - 1 >= mm::largest_size / mm::page_size) return nullptr;
    const size_t size = count * mm::page_size;
    if (const mm::Physical first = front->allocate(size, mm::page_size))
        return mm::pointer_to(first.value);
    // That has drained the caches, if there are any. The heap may still hold free pages.
    kmalloc_trim();
    const Lock lock;
    call_in_loans(mm::layer<Strategy>(heap.open(lock)));
    return mm::pointer_to(pool.open(lock).allocate(size, mm::page_size).value);
}

void kpage_free(void* first, size_t count) {
    const size_t size = std::min(count, mm::largest_size / mm::page_size) * mm::page_size;
    if (size != 0) front->deallocate({mm::address_of(first)}, size);
}

void kpage_stats(mm::Stats* into) {
    kmalloc_trim();
    const Lock lock;
    drain_caches();
    call_in_loans(mm::layer<Strategy>(heap.open(lock)));
    *into = pool.open(lock).stats();
}
}
