// A bump allocator of whole pages: it hands them out in order and never takes one back.
//
//     | taken | taken |  free  |     (a boot module)     |     free     |
//                     ^ runs_[0]                         ^ runs_[1]
//
// Real memory has holes, so the pool is a short list of runs of contiguous free frames. Suppose
// that runs_[0] has two pages left. A request for three pages takes the first three of runs_[1],
// and a later request for two can still use runs_[0].
//
// Cost: a comparison and an addition for each run tried.
// Do not choose it if pages must ever be reused.
export module mm.bump:frames;
import mm.vocabulary;

export namespace mm::bump {

class Frames {
public:
    using Address = Physical;
    static constexpr std::string_view name = "pagebump";
    static constexpr size_t alignment = page_size;
    static constexpr bool reclaims = false;

    /// This allocator has no per-page metadata, so it needs no storage.
    static constexpr size_t words_needed(size_t /*count*/) { return 0; }

    constexpr Frames() = default;
    constexpr Frames(Physical first, size_t count, support::Word* /*storage*/ = nullptr)
        : range_{first, count} {}

    Physical allocate(size_t size, size_t align) { return take(size, align, range_.count); }

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return take(size, align, range_.count_below(ceiling));
    }

    /// Allocates exactly these frames, or none of them. Frames in the middle of a run split it in
    /// two, which fails if the list of runs is full.
    bool reserve(Physical first, size_t size) {
        const size_t begin = range_.index(first);
        const size_t end = begin + pages_for(size);
        const size_t index = run_of(begin);
        if (size == 0 || !range_.holds(first, end - begin)) return false;
        if (index == run_count_ || end > runs_[index].end) return false;
        if (begin == runs_[index].begin) {
            runs_[index].begin = end;
        } else if (end == runs_[index].end) {
            runs_[index].end = begin;
        } else {
            if (run_count_ == runs_.size()) return false;
            for (size_t at = run_count_++; at != index; --at) runs_[at] = runs_[at - 1];
            runs_[index].end = begin;
            runs_[index + 1].begin = end;
        }
        taken_ += end - begin;
        return true;
    }

    bool is_free(Physical frame) const { return run_of(range_.index(frame)) != run_count_; }

    void deallocate(Physical /*first*/, size_t /*size*/ = page_size) {}

    /// The caller adds regions in address order. Adjacent regions are coalesced into one run. Once
    /// there are 32 runs, a region that would need another stays unused.
    void add_region(Physical first, size_t size) {
        const Run run = range_.clip(first, size);
        if (run_count_ != 0 && runs_[run_count_ - 1].end == run.begin)
            runs_[run_count_ - 1].end = run.end;
        else if (run.begin != run.end && run_count_ < runs_.size())
            runs_[run_count_++] = run;
    }

    Stats stats() const {
        Stats stats{.used = taken_ * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Run& run : std::span(runs_.data(), run_count_))
            visit(range_.address(run.begin).value, (run.end - run.begin) * page_size);
    }

private:
    using Run = PageSpan<Physical>::Run;

    /// Returns the index of the run that holds the frame, or `run_count_` if it is not free.
    size_t run_of(size_t frame) const {
        for (size_t index = 0; index < run_count_; ++index)
            if (runs_[index].begin <= frame && frame < runs_[index].end) return index;
        return run_count_;
    }

    Physical take(size_t size, size_t align, size_t limit) {
        if (!is_sensible(size, align)) return {};
        for (Run& run : std::span(runs_.data(), run_count_)) {
            const size_t first = range_.aligned(run.begin, align);
            const size_t end = first + pages_for(size);
            if (end > std::min(run.end, limit)) continue;
            taken_ += end - run.begin;
            run.begin = end;
            return range_.address(first);
        }
        return {};
    }

    PageSpan<Physical> range_;
    std::array<Run, 32> runs_{};
    size_t run_count_ = 0;
    size_t taken_ = 0;
};

static_assert(Reserving<Frames>);

} // namespace mm::bump
