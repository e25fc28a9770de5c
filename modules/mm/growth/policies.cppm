// How much a heap takes at once, and how much it keeps unused. These are all that differs between
// the ways in which the heaps grow.
export module mm.growth:policies;
import mm.vocabulary;

export namespace mm {

/// A source that is dear to call sets its own, as a member `appetite`.
struct Appetite {
    /// Growing page by page would make TLSF's calls on linux-spawn 78% dearer.
    size_t step = 64 * kib;

    /// A loop that allocates and frees up to this much maps nothing. With no reserve, those calls
    /// would be nearly three times as dear.
    size_t reserve = 2 * mib;
};

template <class S>
constexpr Appetite appetite_for() {
    if constexpr (requires { S::appetite; }) return S::appetite;
    return {};
}

} // namespace mm

export namespace mm::growth {

/// Takes a step at a time, and always keeps a reserve. For speed.
template <class Source>
struct Generous {
    static constexpr size_t step() { return appetite_for<Source>().step; }
    static constexpr size_t reserve() { return appetite_for<Source>().reserve; }
    static constexpr void note_taken(Region /*pages*/) {}
    static constexpr void note_trimmed() {}
};

/// Takes only the pages that a request needs, and gives back each one that falls free. A loop would
/// then map and unmap for ever, so pages that are taken again and again earn a reserve.
class Frugal {
public:
    static constexpr size_t step() { return 0; }
    constexpr size_t reserve() const { return reserve_; }

    inline void note_taken(Region pages) {
        repeats_ = overlap(pages, last_taken_) ? repeats_ + 1 : 0;
        last_taken_ = pages;
        const bool is_earned = repeats_ >= patience && pages.size() <= Appetite{}.reserve;
        reserve_ = is_earned ? pages.size() : 0;
    }

    constexpr void note_trimmed() { *this = {}; }

private:
    /// More repeats than someone types who is watching pages come and go in the shell.
    static constexpr unsigned patience = 8;

    static inline bool overlap(Region one, Region other) {
        return address_of(one.data()) < address_of(other.data()) + other.size() &&
               address_of(other.data()) < address_of(one.data()) + one.size();
    }

    Region last_taken_;
    unsigned repeats_ = 0;
    size_t reserve_ = 0;
};

/// The step of a heap that keeps all its pages until the source calls for them, so that taking too
/// many does no harm. Its steps grow with what it holds, and so are few.
constexpr size_t greedy_step(size_t held) { return Appetite{}.step + held / 4; }

} // namespace mm::growth
