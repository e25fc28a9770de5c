// Makes any frame allocator mm::Reserving, by noting in a bitmap of its own what is free.
//
// Cost: a bit a frame. reserve() takes every free frame below the end of the run, and gives the
// others back, so an allocator that is often asked should have a reserve() of its own.
export module mm.pages:mirrored;
import mm;

namespace mm::pages {

template <FrameAllocator Inner>
class Mirrored {
public:
    using Address = Physical;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = page_size;
    static constexpr bool reclaims = Reclaiming<Inner>;

    static constexpr size_t words_needed(size_t count) {
        return support::words_for(count) + Inner::words_needed(count);
    }

    /// `storage` is zero.
    Mirrored(Physical first, size_t count, support::Word* storage)
        : span_{first, count}, free_(storage),
          inner_(first, count, storage + support::words_for(count)) {}

    void add_region(Physical first, size_t size) {
        inner_.add_region(first, size);
        mark(first, size, true);
    }

    Physical allocate(size_t size, size_t align) {
        return mark(inner_.allocate(size, align), size, false);
    }

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return mark(inner_.allocate_below(size, align, ceiling), size, false);
    }

    bool reserve(Physical first, size_t size) {
        const size_t begin = span_.index(first);
        const size_t end = begin + pages_for(size);
        if (!span_.holds(first, end - begin) || free_.find_clear(begin, end) != end) return false;
        if (!reclaims && free_.find_set(0, begin) != begin) return false;
        while (inner_.allocate_below(page_size, page_size, first + size)) {
        }
        for (size_t at = free_.find_set(0, begin); at < begin; at = free_.find_set(at + 1, begin))
            inner_.deallocate(span_.address(at), page_size);
        mark(first, size, false);
        return true;
    }

    /// The run lies in the span.
    void deallocate(Physical first, size_t size = page_size) {
        const size_t end = span_.index(first) + pages_for(size);
        if (free_.find_set(span_.index(first), end) != end)
            return report(Misuse::double_free, first.value, name);
        inner_.deallocate(first, size);
        mark(first, size, reclaims);
    }

    bool is_free(Physical frame) const { return free_.test(span_.index(frame)); }
    Stats stats() const { return inner_.stats(); }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = free_.find_set(0, span_.count); begin < span_.count;) {
            const size_t end = free_.find_clear(begin, span_.count);
            visit(span_.address(begin).value, (end - begin) * page_size);
            begin = free_.find_set(end, span_.count);
        }
    }

private:
    Physical mark(Physical first, size_t size, bool is_free) {
        if (first) free_.fill(span_.index(first), span_.index(first) + pages_for(size), is_free);
        return first;
    }

    PageSpan<Physical> span_;
    support::Bits free_;
    Inner inner_;
};

template <FrameAllocator Frames>
using MadeReserving = std::conditional_t<Reserving<Frames>, Frames, Mirrored<Frames>>;

} // namespace mm::pages
