// Makes any frame allocator mm::Reserving, by mirroring which frames are free in a separate bitmap.
//
// Cost: one bit for each frame. reserve() allocates every free frame below the end of the requested
// run, and then frees those that were not requested. That is slow, so an allocator that gets many
// such calls should implement reserve() itself.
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

    /// `storage` must be zeroed.
    Mirrored(Physical first, size_t count, support::Word* storage)
        : range_{first, count}, free_(storage),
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
        const size_t begin = range_.index(first);
        const size_t end = begin + pages_for(size);
        if (!range_.holds(first, end - begin) || free_.find_clear(begin, end) != end) return false;
        if (!reclaims && free_.find_set(0, begin) != begin) return false;
        while (inner_.allocate_below(page_size, page_size, first + size)) {
        }
        for (size_t at = free_.find_set(0, begin); at < begin; at = free_.find_set(at + 1, begin))
            inner_.deallocate(range_.address(at), page_size);
        mark(first, size, false);
        return true;
    }

    /// The run must lie in the allocator's range.
    void deallocate(Physical first, size_t size = page_size) {
        const size_t end = range_.index(first) + pages_for(size);
        if (free_.find_set(range_.index(first), end) != end)
            return report(Misuse::double_free, first.value, name);
        inner_.deallocate(first, size);
        mark(first, size, reclaims);
    }

    bool is_free(Physical frame) const { return free_.test(range_.index(frame)); }
    Stats stats() const { return inner_.stats(); }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = free_.find_set(0, range_.count); begin < range_.count;) {
            const size_t end = free_.find_clear(begin, range_.count);
            visit(range_.address(begin).value, (end - begin) * page_size);
            begin = free_.find_set(end, range_.count);
        }
    }

private:
    Physical mark(Physical first, size_t size, bool is_free) {
        if (first) free_.fill(range_.index(first), range_.index(first) + pages_for(size), is_free);
        return first;
    }

    PageRange<Physical> range_;
    support::Bits free_;
    Inner inner_;
};

template <FrameAllocator Frames>
using MadeReserving = std::conditional_t<Reserving<Frames>, Frames, Mirrored<Frames>>;

} // namespace mm::pages
