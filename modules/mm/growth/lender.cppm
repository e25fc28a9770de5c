// Adapts a frame allocator, or an allocator of kernel virtual pages, to be a heap's page source.
// The adapter records in a bitmap which pages the heap currently has: those are said to be lent.
export module mm.growth:lender;
import mm.vocabulary;
import :mapping;

export namespace mm {

/// A PageSource over `Pages`, an allocator whose pages are writable at the addresses it returns.
template <FreesRuns Pages>
class Lender {
public:
    /// `bitmap` must be zeroed. It has a bit for each page that `pages` may return, from `base` on.
    constexpr Lender(Pages& pages, uintptr_t base, std::span<support::Word> bitmap)
        : pages_(&pages), base_(base), capacity_(bitmap.size() * support::word_bits),
          lent_(bitmap.data()) {}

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
        preemption_point_if_many(count);
        lent_.fill(first, first + count, lent);
        preemption_point_if_many(count);
    }

    Pages* pages_;
    uintptr_t base_;
    size_t capacity_;
    support::Bits lent_;
    uintptr_t begin_ = 0;
    uintptr_t end_ = 0;
};

/// A Lender whose bitmap is a global array, which makes has_lent() a few instructions shorter.
template <FreesRuns Pages, uintptr_t Base, auto& Bitmap>
struct StaticLender : Lender<Pages> {
    constexpr explicit StaticLender(Pages& pages) : Lender<Pages>(pages, Base, Bitmap) {}

    static bool has_lent(uintptr_t address) {
        const size_t page = (address - Base) / page_size;
        return page < Bitmap.size() * support::word_bits && support::Bits(Bitmap.data()).test(page);
    }
};

} // namespace mm
