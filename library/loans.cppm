// How the heap borrows pages from the pool of kpage_*. The heap and the pool are separate members
// of the archive. They call each other through function pointers, so that a program links only the
// one that it uses.
export module library:loans;
import mm;
#if ALLOTROPE_DEBUG_HEAP || ALLOTROPE_DEBUG_FAULTS
import mm.debug;
#endif
import :lock;

export namespace library {

/// What the pool offers the heap. All these functions are called with the lock held.
struct PoolHooks {
    mm::Region (*lend)(size_t size);
    mm::Region (*lent_part)(mm::Region pages);
    void (*take_back)(mm::Region pages);
    void (*drain_caches)(const Lock& held);
#if ALLOTROPE_DEBUG_HEAP
    const mm::debug::PageHooks* hooks;
#endif
#if ALLOTROPE_DEBUG_FAULTS
    mm::debug::FaultPlan** plan; // the heap stores the address of its own plan here
#endif
};

/// What the heap offers the pool, like a shrinker in Linux. It returns every page that it can to
/// the pool, and its result says whether there was any. It takes the lock itself.
using Shrinker = bool (*)();

} // namespace library

/// Connects the heap to the pool, which calls this each time a region is added. The pool has a weak
/// definition that returns null. The heap's definition replaces it if the heap is linked.
export extern "C" library::Shrinker kmalloc_meet_pool(const library::PoolHooks& pool_hooks,
                                                      const library::Lock& held);
