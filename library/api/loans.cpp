// The heap borrows from the pool of kpage_* when it is full, and gives its free pages back when the
// pool is.
import config;
import library;
import mm.kmalloc;
import mm.linked;

namespace {

using mm::configured::heap, mm::configured::Lock, mm::configured::Strategy;

/// The heap borrows from inside the critical section, and the program's lock does not nest.
constexpr Strategy& borrower = mm::layer<Strategy>(heap.unguarded());

/// The pool as the heap's source, for mm.growth. The lock is held.
template <class Frames>
struct Loans {
    static constexpr bool keeps_a_ledger = false;
    static bool has_lent(uintptr_t /*address*/) { return true; }

    mm::Region take(size_t size) {
        const mm::Region pages = bank->lend(size);
        lent += pages.size();
        return pages;
    }

    mm::Region lent_part(mm::Region pages) const { return bank->lent_part(pages); }

    void give_back(mm::Region pages)
        requires mm::Reclaiming<Frames>
    {
        lent -= pages.size();
        bank->take_back(pages);
    }

    const library::Bank* bank = nullptr;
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
    if constexpr (config::library_percpu) loans.bank->drain_caches(Lock::holder());
    return !mm::growth::add_pages(strategy, loans, least).empty();
}

template <class Heap>
bool recall() {
    if (const Lock lock; loans.lent == 0) return false;
    kmalloc_trim();
    const Lock lock;
    return mm::growth::give_back_all(mm::layer<Heap>(heap.open(lock)), loans);
}

template <class Heap>
library::Recall connect([[maybe_unused]] const library::Bank& bank,
                        [[maybe_unused]] const Lock& held) {
    if constexpr (mm::TakesRegions<Heap> && !config::library_page_hooks) {
        loans.bank = &bank;
        mm::layer<library::Refilled<Heap>>(heap.open(held))
            .template borrow_with<borrower>(borrow<Heap>);
        return recall<Heap>;
    }
    return nullptr;
}

} // namespace

extern "C" library::Recall kmalloc_meet_pool(const library::Bank& bank, const Lock& held) {
    library::take_reports();
#if ALLOTROPE_DEBUG_HEAP
    library::Host::page_hooks = bank.hooks;
#endif
#if ALLOTROPE_DEBUG_FAULTS
    *bank.plan = &mm::layer<mm::configured::FaultyHeap>(heap.open(held)).plan;
#endif
    return connect<Strategy>(bank, held);
}
