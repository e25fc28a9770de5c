// How the heap borrows from the pool of kpage_*. They are two members of the archive, and neither
// names the other, so that a program links only those that it calls.
export module library:loans;
import mm;
#if ALLOTROPE_DEBUG_HEAP || ALLOTROPE_DEBUG_FAULTS
import mm.debug;
#endif
import :lock;

export namespace library {

/// The pool's side. All are called with the lock held.
struct Bank {
    mm::Region (*lend)(size_t size);
    mm::Region (*lent_part)(mm::Region pages);
    void (*take_back)(mm::Region pages);
    void (*drain_caches)(const Lock& held);
#if ALLOTROPE_DEBUG_HEAP
    const mm::debug::PageHooks* hooks;
#endif
#if ALLOTROPE_DEBUG_FAULTS
    mm::debug::FaultPlan** plan; // for the heap to point at its own
#endif
};

/// The heap's side: it gives back every page that it can, and says whether there was one. It takes
/// the lock.
using Recall = bool (*)();

} // namespace library

/// The pool calls this with each region. Its own weak definition returns null, and the heap's
/// replaces that if the heap is linked.
export extern "C" library::Recall kmalloc_meet_pool(const library::Bank& bank,
                                                    const library::Lock& held);
