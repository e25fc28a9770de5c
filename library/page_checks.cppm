// What the debugging options add to kpage_*. With all of them off, it adds no code.
export module library:page_checks;
import mm;
#if ALLOTROPE_DEBUG_HEAP || ALLOTROPE_DEBUG_FAULTS
import mm.debug;
#endif
import :lock;

export namespace library {

/// `Pool` is the Guarded pool. Most functions are inlined into those that users call, so that they
/// see their caller.
template <auto& Pool>
struct PageChecks {
    /// `take()` returns `count` pages, or null.
    [[gnu::always_inline]] static void* allocate([[maybe_unused]] size_t count, auto take) {
#if ALLOTROPE_DEBUG_FAULTS
        if (const Lock lock; plan && plan->strikes()) return nullptr;
#endif
        void* first = take();
#if ALLOTROPE_DEBUG_HEAP
        if (first) hand_out(first, count, mm::debug::Contents::fill);
#endif
        return first;
    }

#if ALLOTROPE_DEBUG_HEAP
    /// Reserved pages are not poisoned, because they may already hold data, such as boot modules.
    [[gnu::always_inline]] static void note_reserved(void* first, size_t count) {
        hand_out(first, count, mm::debug::Contents::keep);
    }

    [[gnu::always_inline]] static void retire(void* first, size_t count) {
        const size_t size = std::min(count, mm::largest_size / mm::page_size) * mm::page_size;
        Pool->retire({mm::address_of(first)}, size, caller());
    }

    static void empty_quarantine() { Pool->trim(); }
#else
    static void note_reserved(void* /*first*/, size_t /*count*/) {}
    static void retire(void* /*first*/, size_t /*count*/) {}
    static void empty_quarantine() {}
#endif

#if ALLOTROPE_DEBUG_FAULTS
    /// The heap's plan, so that kmalloc_fail_nth counts requests for both blocks and pages. It is
    /// null if no heap is linked.
    static inline constinit mm::debug::FaultPlan* plan = nullptr;
#endif

private:
    [[gnu::always_inline]] static mm::Backtrace caller() {
        return {mm::address_of(__builtin_return_address(0))};
    }

    [[gnu::always_inline]] static void hand_out(void* first, size_t count, auto contents) {
        Pool->hand_out({mm::address_of(first)}, count * mm::page_size, caller(), contents);
    }
};

} // namespace library
