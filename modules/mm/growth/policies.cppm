// Growth policies. The heaps share the code that grows them, and differ only in two numbers:
//
//     step             how many bytes the heap asks its source for when it runs out
//     trim threshold   how many bytes of free pages it may keep before it gives some back
//
// They play the parts of glibc's M_TOP_PAD and M_TRIM_THRESHOLD. In the code, the trim threshold is
// the member `reserve`.
export module mm.growth:policies;
import mm.vocabulary;

export namespace mm {

/// The default step and trim threshold. A source that is expensive to call overrides them with a
/// static member of this type, named `appetite`.
struct GrowthPolicy {
    /// Growing page by page would make TLSF's calls on linux-spawn 78% more expensive.
    size_t step = 64 * kib;

    /// The trim threshold. A loop that allocates and frees up to this much maps no new pages. With
    /// a threshold of 0, its calls would be nearly three times as expensive.
    size_t reserve = 2 * mib;
};

template <class S>
constexpr GrowthPolicy growth_policy_for() {
    if constexpr (requires { S::appetite; }) return S::appetite;
    return {};
}

} // namespace mm

export namespace mm::growth {

/// The policy for speed: the step and the trim threshold are constants, from the source's
/// GrowthPolicy.
template <class Source>
struct FixedStep {
    static constexpr size_t step() { return growth_policy_for<Source>().step; }
    static constexpr size_t reserve() { return growth_policy_for<Source>().reserve; }
    static constexpr void note_taken(Region /*pages*/) {}
    static constexpr void note_trimmed() {}
};

/// The policy for a small footprint: the heap takes only the pages that a request needs, and gives
/// back each page that becomes free. A loop that allocates and frees would then map and unmap pages
/// in every round. So when the same pages are taken repeatedly, the trim threshold rises from 0 to
/// their size.
class OnDemand {
public:
    static constexpr size_t step() { return 0; }
    constexpr size_t reserve() const { return trim_threshold_; }

    inline void note_taken(Region pages) {
        repeats_ = overlap(pages, last_taken_) ? repeats_ + 1 : 0;
        last_taken_ = pages;
        const bool is_thrashing =
            repeats_ >= repeats_needed && pages.size() <= GrowthPolicy{}.reserve;
        trim_threshold_ = is_thrashing ? pages.size() : 0;
    }

    constexpr void note_trimmed() { *this = {}; }

private:
    /// This is more repeats than someone would type who is watching pages come and go in the shell.
    static constexpr unsigned repeats_needed = 8;

    static inline bool overlap(Region one, Region other) {
        return address_of(one.data()) < address_of(other.data()) + other.size() &&
               address_of(other.data()) < address_of(one.data()) + one.size();
    }

    Region last_taken_;
    unsigned repeats_ = 0;
    size_t trim_threshold_ = 0;
};

/// The step for a heap that keeps all its pages until the source asks for them back, so that taking
/// too many does no harm. The step grows with the bytes `held`, so the heap grows geometrically and
/// calls the source rarely.
constexpr size_t greedy_step(size_t held) { return GrowthPolicy{}.step + held / 4; }

} // namespace mm::growth
