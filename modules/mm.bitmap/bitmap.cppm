// Completes the bitmap of algorithm.cppm as an mm::FrameAllocator. This class rejects invalid
// requests, reports invalid and double frees, and adds statistics and a consistency check.
export module mm.bitmap;
export import mm;
export import :algorithm;

export namespace mm::bitmap {

class Frames : public NextFit {
public:
    using Address = Physical;
    static constexpr std::string_view name = "bitmap";
    static constexpr size_t alignment = page_size;

    using NextFit::NextFit, NextFit::take_one;

    /// Frees the whole frames of a region that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = range_.clip(first, size);
        free_run(run.begin, run.end);
        total_ += run.end - run.begin;
    }

    inline Physical allocate(size_t size, size_t align) {
        if (size == page_size && align == page_size) return take_one();
        return allocate_run(size, align, range_.count);
    }

    /// The run ends at or below `ceiling`.
    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return allocate_run(size, align, range_.count_below(ceiling));
    }

    /// Allocates exactly these frames. Returns false, and takes none, unless all are free.
    bool reserve(Physical first, size_t size) {
        const size_t begin = range_.index(first);
        const size_t end = begin + pages_for(size);
        if (size == 0 || !range_.holds(first, end - begin)) return false;
        if (taken_.find_set(begin, end) != end) return false;
        mark_taken(begin, end);
        return true;
    }

    inline void deallocate(Physical first, size_t size = page_size) {
        if (size == page_size && first && range_.holds(first, 1) && free_one(first)) return;
        deallocate_run(first, pages_for(size));
    }

    /// Returns false if the frame is already free. It must lie in the allocator's range.
    inline bool free_one(Physical frame) {
        if (is_free(frame)) return false;
        NextFit::free_one(range_.index(frame));
        return true;
    }

    /// `frame` must lie in the allocator's range.
    inline bool is_free(Physical frame) const { return !taken_.test(range_.index(frame)); }

    Stats stats() const {
        Stats stats{.used = (total_ - free_) * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = taken_.find_clear(0, range_.count); begin < range_.count;) {
            const size_t end = taken_.find_set(begin, range_.count);
            visit(range_.address(begin).value, (end - begin) * page_size);
            begin = taken_.find_clear(end, range_.count);
        }
    }

    template <class Out>
    void describe_state(Out& out) const {
        walk_free(
            [&](uintptr_t first, size_t size) { out.block(BlockState::free, {first, size}); });
        out.list("the next search starts at");
        out.member(range_.address(next_).value);
        for (size_t first = 0; first < range_.count; first += word_bits) {
            const size_t count = std::min<size_t>(word_bits, range_.count - first);
            out.bits(taken_.word(first / word_bits), count, "taken, from frame {}", first);
        }
    }

    bool check() const {
        bool agrees = free_ <= total_ && stats().free == free_ * page_size;
        for (size_t word = 0; word < support::words_for(range_.count); ++word)
            agrees = agrees && summary_.test(word) == (taken_.word(word) != full);
        if (!agrees) report(Misuse::corruption, range_.first.value, name);
        return agrees;
    }

private:
    Physical allocate_run(size_t size, size_t align, size_t limit) {
        return is_sensible(size, align) ? take_run(pages_for(size), align, limit) : Physical{};
    }

    void deallocate_run(Physical first, size_t count) {
        if (!first) return;
        if (!range_.holds(first, count)) return report(Misuse::invalid_free, first.value, name);
        const size_t begin = range_.index(first);
        if (taken_.find_clear(begin, begin + count) != begin + count)
            return report(Misuse::double_free, first.value, name);
        free_run(begin, begin + count);
    }

    size_t total_ = 0;
};

static_assert(Reserving<Frames> && HasFrameFastPath<Frames> && Checkable<Frames> &&
              Describable<Frames>);

} // namespace mm::bitmap
