// Where a heap gets more memory from.
export module mm:source;
import support;
import :address;
import :concepts;
import :pause;

export namespace mm {

/// Lends whole pages. One that can only guess at has_lent() says `keeps_a_ledger = false`.
template <class S>
concept PageSource = requires(S source, const S view, size_t size, uintptr_t at) {
    { source.take(size) } -> std::same_as<Region>; // empty on failure
    { view.has_lent(at) } -> std::same_as<bool>;
};

/// Takes back any run of lent pages, not only what one take() returned.
template <class S>
concept TakesBack = PageSource<S> && requires(S source, Region pages) { source.give_back(pages); };

/// How much a heap should take at once, and may keep unused. A source that is dear to call sets its
/// own, as a member `appetite`.
struct Appetite {
    size_t step = 64 * kib;
    size_t reserve = 2 * mib;
};

template <class S>
constexpr Appetite appetite_for() {
    if constexpr (requires { S::appetite; }) return S::appetite;
    return {};
}

/// Pages whose frames are to show in a new run too, `offset` bytes from its start.
struct Donor {
    uintptr_t first;
    size_t size;
    size_t offset;
};

/// Has page tables. extend() lends the pages that follow a run. take() with a donor lends a run
/// that takes over the donor's frames; the caller then gives the donor back, and writes to it no
/// more.
template <class S>
concept Remaps = TakesBack<S> && requires(S source, uintptr_t end, size_t size, Donor donor) {
    { source.extend(end, size) } -> std::same_as<Region>;
    { source.take(size, donor) } -> std::same_as<Region>;
};

/// Below this size, copying a block is about as quick as mapping it.
constexpr size_t least_remapped = 64 * kib;

/// A block's contents in new pages, as move_by_mapping() leaves them.
struct Moved {
    Region pages;
    uintptr_t block = 0;
    Region donor; // the old block's inner pages
};

/// Puts a block's contents in a run with room for `size` bytes, copying only its two ends. Headers
/// fit between the block and the run's ends, and between the old block's ends and the donor.
template <Remaps S>
Moved move_by_mapping(S& source, uintptr_t block, size_t old_size, size_t size) {
    constexpr size_t margin = 32 * sizeof(void*);
    const uintptr_t base = align_down(block - margin, page_size);
    const uintptr_t low = align_up(block + margin, page_size);
    const uintptr_t high = align_down(block + old_size - margin, page_size);
    const Region pages = source.take(block - base + size + margin, {low, high - low, low - base});
    if (pages.empty()) return {};
    __builtin_memcpy(&pages[block - base], pointer_to(block), low - block);
    __builtin_memcpy(&pages[high - base], pointer_to(high), block + old_size - high);
    return {pages, address_of(&pages[block - base]), {pointer_to(low), high - low}};
}

/// The source of a heap that lives on the regions it is given.
struct NoSource {};

template <class S>
concept HeapSource = std::same_as<S, NoSource> || PageSource<S>;

/// Makes a PageSource of an allocator whose pages can be written at the addresses it returns.
template <FreesRuns Pages>
class Lender {
public:
    /// `ledger` is zero, and has a bit for each page from `base` on that `pages` may hand out.
    constexpr Lender(Pages& pages, uintptr_t base, std::span<support::Word> ledger)
        : pages_(&pages), base_(base), capacity_(ledger.size() * support::word_bits),
          lent_(ledger.data()) {}

    Region take(size_t size) { return lend(address_of(pages_->allocate(size, page_size)), size); }

    Region take(size_t size, Donor donor)
        requires requires(Pages pages) { pages.allocate(size, donor); }
    {
        return lend(address_of(pages_->allocate(size, donor)), size);
    }

    Region extend(uintptr_t end, size_t size)
        requires requires(Pages pages) { pages.extend({end}, size); }
    {
        return pages_->extend({end}, size) ? lend(end, size) : Region{};
    }

    void give_back(Region lent)
        requires Reclaiming<Pages>
    {
        mark(lent, false);
        pages_->deallocate({address_of(lent.data())}, lent.size());
    }

    bool has_lent(uintptr_t address) const {
        const size_t page = (address - base_) / page_size;
        return page < capacity_ && lent_.test(page);
    }

    /// The smallest range that holds every page lent so far.
    Region extent() const { return {pointer_to(begin_), end_ - begin_}; }

private:
    Region lend(uintptr_t first, size_t size) {
        if (first == 0) return {};
        const Region lent{pointer_to(first), pages_for(size) * page_size};
        mark(lent, true);
        begin_ = end_ == 0 ? first : std::min(begin_, first);
        end_ = std::max(end_, first + lent.size());
        return lent;
    }

    void mark(Region run, bool lent) {
        const size_t first = (address_of(run.data()) - base_) / page_size;
        const size_t count = run.size() / page_size;
        pause_if_many(count);
        lent_.fill(first, first + count, lent);
        pause_if_many(count);
    }

    Pages* pages_;
    uintptr_t base_;
    size_t capacity_;
    support::Bits lent_;
    uintptr_t begin_ = 0;
    uintptr_t end_ = 0;
};

/// A Lender whose ledger is a global array, which makes has_lent() a few instructions shorter.
template <FreesRuns Pages, uintptr_t Base, auto& Ledger>
struct StaticLender : Lender<Pages> {
    constexpr explicit StaticLender(Pages& pages) : Lender<Pages>(pages, Base, Ledger) {}

    static bool has_lent(uintptr_t address) {
        const size_t page = (address - Base) / page_size;
        return page < Ledger.size() * support::word_bits && support::Bits(Ledger.data()).test(page);
    }
};

} // namespace mm
