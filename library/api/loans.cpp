// The heap borrows pages from the pool of kpage_* when it runs out of memory, and returns its free
// pages when the pool runs out.
import config;
import library;
import mm.kmalloc;
import mm.linked;

namespace {

using mm::configured::heap, mm::configured::Lock, mm::configured::Strategy;

/// The heap borrows from inside the critical section, and the program's lock does not nest.
constexpr Strategy& borrower = mm::layer<Strategy>(heap.unguarded());

/// The pool as the heap's page source, for mm.growth. The caller holds the lock.
template <class Frames>
struct Loans {
    static constexpr bool keeps_a_ledger = false;
    static bool has_lent(uintptr_t /*address*/) { return true; }

    mm::Region take(size_t size) {
        const mm::Region pages = pool_hooks->lend(size);
        lent += pages.size();
        return pages;
    }

    mm::Region lent_part(mm::Region pages) const { return pool_hooks->lent_part(pages); }

    void give_back(mm::Region pages)
        requires mm::Reclaiming<Frames>
    {
        lent -= pages.size();
        pool_hooks->take_back(pages);
    }

    const library::PoolHooks* pool_hooks = nullptr;
    size_t lent = 0;
};

[[maybe_unused]] constinit Loans<mm::linked::ChosenFrames> loans;

template <class Heap>
bool borrow(size_t size, size_t align) {
    Heap& strategy = borrower;
    if (!mm::is_sensible(size, align)) return false;
    constexpr bool can_return = mm::Yielding<Heap> && mm::Reclaiming<mm::linked::ChosenFrames>;
    const size_t step = can_return ? mm::growth::greedy_step(loans.lent) : 0;
    const size_t least = mm::growth::region_for<Heap>(size, align);
    if (!mm::growth::grow(strategy, loans, least, step).empty()) return true;
    if constexpr (config::library_percpu) loans.pool_hooks->drain_caches(Lock::holder());
    return !mm::growth::add_pages(strategy, loans, least).empty();
}

template <class Heap>
bool shrink() {
    if (const Lock lock; loans.lent == 0) return false;
    kmalloc_trim();
    const Lock lock;
    return mm::growth::give_back_all(mm::layer<Heap>(heap.open(lock)), loans);
}

template <class Heap>
library::Shrinker connect([[maybe_unused]] const library::PoolHooks& pool_hooks,
                          [[maybe_unused]] const Lock& held) {
    if constexpr (mm::TakesRegions<Heap> && !config::library_page_hooks) {
        loans.pool_hooks = &pool_hooks;
        mm::layer<library::Refilled<Heap>>(heap.open(held))
            .template borrow_with<borrower>(borrow<Heap>);
        return shrink<Heap>;
    }
    return nullptr;
}

} // namespace

extern "C" library::Shrinker kmalloc_meet_pool(const library::PoolHooks& pool_hooks,
                                               const Lock& held) {
    library::install_misuse_handler();
#if ALLOTROPE_DEBUG_HEAP
    library::Host::page_hooks = pool_hooks.hooks;
#endif
#if ALLOTROPE_DEBUG_FAULTS
    *pool_hooks.plan = &mm::layer<mm::configured::FaultyHeap>(heap.open(held)).plan;
#endif
    return connect<Strategy>(pool_hooks, held);
}
