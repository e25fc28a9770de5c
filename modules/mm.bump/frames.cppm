// A bump allocator of whole pages: it hands them out in order and never takes one back.
//
//     | taken | taken |  free  |     (a boot module)     |     free     |
//                     ^ runs_[0]                         ^ runs_[1]
//
// The pool is a short list of runs, because real memory has holes. If runs_[0] has two pages left,
// a request for three takes the first three of runs_[1], and one for two may still have those two.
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

    /// It keeps nothing for each page, so it needs no storage.
    static constexpr size_t words_needed(size_t /*count*/) { return 0; }

    constexpr Frames() = default;
    constexpr Frames(Physical first, size_t count, support::Word* /*storage*/ = nullptr)
        : span_{first, count} {}

    Physical allocate(size_t size, size_t align) { return take(size, align, span_.count); }

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return take(size, align, span_.count_below(ceiling));
    }

    /// Takes these very frames, or none. To cut a run in two takes a place in the list.
    bool reserve(Physical first, size_t size) {
        const size_t begin = span_.index(first);
        const size_t end = begin + pages_for(size);
        const size_t index = run_of(begin);
        if (size == 0 || !span_.holds(first, end - begin)) return false;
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

    bool is_free(Physical frame) const { return run_of(span_.index(frame)) != run_count_; }

    void deallocate(Physical /*first*/, size_t /*size*/ = page_size) {}

    /// Add regions in address order. Touching ones join; beyond 32 runs, the rest stay unused.
    void add_region(Physical first, size_t size) {
        const Run run = span_.clip(first, size);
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
            visit(span_.address(run.begin).value, (run.end - run.begin) * page_size);
    }

private:
    using Run = PageSpan<Physical>::Run;

    /// `run_count_` if the frame is not free.
    size_t run_of(size_t frame) const {
        for (size_t index = 0; index < run_count_; ++index)
            if (runs_[index].begin <= frame && frame < runs_[index].end) return index;
        return run_count_;
    }

    Physical take(size_t size, size_t align, size_t limit) {
        if (!is_sensible(size, align)) return {};
        for (Run& run : std::span(runs_.data(), run_count_)) {
            const size_t first = span_.aligned(run.begin, align);
            const size_t end = first + pages_for(size);
            if (end > std::min(run.end, limit)) continue;
            taken_ += end - run.begin;
            run.begin = end;
            return span_.address(first);
        }
        return {};
    }

    PageSpan<Physical> span_;
    std::array<Run, 32> runs_{};
    size_t run_count_ = 0;
    size_t taken_ = 0;
};

static_assert(Reserving<Frames>);

} // namespace mm::bump
