// The groups of algorithm.cppm as an mm::FrameAllocator: it refuses absurd requests, reports frames
// that are not taken, and shows and checks its books.
export module mm.groups;
export import mm;
export import :algorithm;
export import :runs;

export namespace mm::groups {

class Frames : public Runs {
public:
    using Address = Physical;
    static constexpr std::string_view name = "groups";
    static constexpr size_t alignment = page_size;

    constexpr Frames() = default;
    Frames(Physical first, size_t count, Word* storage)
        : Runs(first, count, storage), span_{first, count} {}

    /// Frees the whole frames of a range that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = span_.clip(first, size);
        free_run(on_grid(run.begin), on_grid(run.end));
        total_ += run.end - run.begin;
    }

    inline Physical allocate(size_t size, size_t align) {
        if (size == page_size && align == page_size && front_ != anchor) return take_one();
        return allocate_run(size, align, span_.count);
    }

    /// The run ends at or below `ceiling`.
    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        const size_t limit = span_.count_below(ceiling);
        return limit == span_.count ? allocate(size, align) : allocate_run(size, align, limit);
    }

    /// Takes these very frames, or none.
    bool reserve(Physical first, size_t size) {
        const size_t begin = grid_.index(first);
        const size_t end = begin + pages_for(size);
        if (size == 0 || !span_.holds(first, end - begin)) return false;
        if (free_.find_clear(begin, end) != end) return false;
        take_run(begin, end);
        return true;
    }

    inline void deallocate(Physical first, size_t size = page_size) {
        if (size == page_size && first && span_.holds(first, 1) && free_one(first)) return;
        deallocate_run(first, pages_for(size));
    }

    /// `frame` lies in the span.
    inline bool is_free(Physical frame) const { return free_.test(grid_.index(frame)); }

    /// A frame of a nearly full group, or of the group that the cache was last filled from, keeps
    /// no group from becoming whole. A count that is out of date does no harm.
    inline bool would_reuse(Physical frame, Physical latest) const {
        const size_t number = grid_.index(frame) / group_frames;
        return load_shared(groups_[number].free) <= nearly_full ||
               frame.value / group_size == latest.value / group_size;
    }

    Stats stats() const {
        Stats stats;
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        stats.used = total_ * page_size - stats.free;
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = free_.find_set(0, grid_.count); begin < grid_.count;) {
            const size_t end = free_.find_clear(begin, grid_.count);
            visit(grid_.address(begin).value, (end - begin) * page_size);
            begin = free_.find_set(end, grid_.count);
        }
    }

    bool check() const {
        bool agrees = true;
        size_t partly_used = 0;
        for (size_t number = 0; number < grid_.count / group_frames; ++number) {
            agrees = agrees && agrees_with_bits(number);
            if (is_partly_used(groups_[number].free)) ++partly_used;
        }
        agrees = agrees && queue_has(partly_used);
        if (!agrees) report(Misuse::corruption, span_.first.value, name);
        return agrees;
    }

private:
    /// Caches leave such a group's free frames unused, which wastes at most 1 frame in 64.
    static constexpr size_t nearly_full = 8;

    inline size_t on_grid(size_t index) const { return grid_.index(span_.first) + index; }

    [[gnu::noinline]] Physical allocate_run(size_t size, size_t align, size_t limit) {
        if (!is_sensible(size, align) || pages_for(size) > limit) return {};
        if (size == group_size && align == group_size) return take_group(on_grid(limit));
        const size_t first = find_run({pages_for(size), align, on_grid(limit)});
        if (first == none) return {};
        take_run(first, first + pages_for(size));
        return grid_.address(first);
    }

    [[gnu::noinline]] void deallocate_run(Physical first, size_t count) {
        if (!first) return;
        if (!span_.holds(first, count)) return report(Misuse::invalid_free, first.value, name);
        const size_t begin = grid_.index(first);
        if (free_.find_set(begin, begin + count) != begin + count)
            return report(Misuse::double_free, first.value, name);
        free_run(begin, begin + count);
    }

    bool agrees_with_bits(size_t number) const {
        const Group& group = groups_[number];
        size_t free = 0;
        for (size_t word = number * group_words; word < (number + 1) * group_words; ++word)
            if (word >= group.first_word) free += support::count_bits(free_.word(word));
        const bool starts_inside =
            !is_partly_used(free) || group.first_word / group_words == number;
        return group.free == free && starts_inside &&
               whole_.members().test(number) == (free == group_frames);
    }

    /// Whether the queue has just so many groups, which are partly used.
    bool queue_has(size_t count) const {
        size_t number = front_;
        for (; count != 0; --count) {
            const size_t next = groups_[number].next;
            if (!is_partly_used(groups_[number].free) || next >= grid_.count / group_frames ||
                groups_[next].previous != number)
                return false;
            number = next;
        }
        return number == anchor;
    }

    PageSpan<Physical> span_;
    size_t total_ = 0;
};

static_assert(Reserving<Frames> && Choosy<Frames> && QuickWithOne<Frames> && Checkable<Frames>);

} // namespace mm::groups
