// Completes the groups of algorithm.cppm as an mm::FrameAllocator. This class rejects invalid
// requests, reports invalid and double frees, and adds statistics and a consistency check.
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
        : Runs(first, count, storage), range_{first, count} {}

    /// Frees the whole frames of a region that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = range_.clip(first, size);
        free_run(padded_index(run.begin), padded_index(run.end));
        total_ += run.end - run.begin;
    }

    inline Physical allocate(size_t size, size_t align) {
        if (size == page_size && align == page_size && head_ != sentinel) return take_one();
        return allocate_run(size, align, range_.count);
    }

    /// The run ends at or below `ceiling`.
    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        const size_t limit = range_.count_below(ceiling);
        return limit == range_.count ? allocate(size, align) : allocate_run(size, align, limit);
    }

    /// Allocates exactly these frames. Returns false, and takes none, unless all are free.
    bool reserve(Physical first, size_t size) {
        const size_t begin = padded_.index(first);
        const size_t end = begin + pages_for(size);
        if (size == 0 || !range_.holds(first, end - begin)) return false;
        if (free_.find_clear(begin, end) != end) return false;
        take_run(begin, end);
        return true;
    }

    inline void deallocate(Physical first, size_t size = page_size) {
        if (size == page_size && first && range_.holds(first, 1) && free_one(first)) return;
        deallocate_run(first, pages_for(size));
    }

    /// `frame` must lie in the allocator's range.
    inline bool is_free(Physical frame) const { return free_.test(padded_.index(frame)); }

    /// A cache may reuse a frame of a nearly full group, or of the group that it was last filled
    /// from, because neither group is about to become free. This takes no lock: a stale count does
    /// no harm.
    inline bool would_reuse(Physical frame, Physical latest) const {
        const size_t number = padded_.index(frame) / group_frames;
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
        for (size_t begin = free_.find_set(0, padded_.count); begin < padded_.count;) {
            const size_t end = free_.find_clear(begin, padded_.count);
            visit(padded_.address(begin).value, (end - begin) * page_size);
            begin = free_.find_set(end, padded_.count);
        }
    }

    bool check() const {
        bool agrees = true;
        size_t partial = 0;
        for (size_t number = 0; number < padded_.count / group_frames; ++number) {
            agrees = agrees && agrees_with_bits(number);
            if (is_partial(groups_[number].free)) ++partial;
        }
        agrees = agrees && partial_list_has(partial);
        if (!agrees) report(Misuse::corruption, range_.first.value, name);
        return agrees;
    }

private:
    /// A group is nearly full if it has at most this many free frames. Caches leave those frames
    /// unused, which wastes at most 1 frame in 64.
    static constexpr size_t nearly_full = 8;

    inline size_t padded_index(size_t index) const { return padded_.index(range_.first) + index; }

    [[gnu::noinline]] Physical allocate_run(size_t size, size_t align, size_t limit) {
        if (!is_sensible(size, align) || pages_for(size) > limit) return {};
        if (size == group_size && align == group_size) return take_group(padded_index(limit));
        const size_t first = find_run({pages_for(size), align, padded_index(limit)});
        if (first == none) return {};
        take_run(first, first + pages_for(size));
        return padded_.address(first);
    }

    [[gnu::noinline]] void deallocate_run(Physical first, size_t count) {
        if (!first) return;
        if (!range_.holds(first, count)) return report(Misuse::invalid_free, first.value, name);
        const size_t begin = padded_.index(first);
        if (free_.find_set(begin, begin + count) != begin + count)
            return report(Misuse::double_free, first.value, name);
        free_run(begin, begin + count);
    }

    bool agrees_with_bits(size_t number) const {
        const Group& group = groups_[number];
        size_t free = 0;
        for (size_t word = number * group_words; word < (number + 1) * group_words; ++word)
            if (word >= group.first_word) free += support::count_bits(free_.word(word));
        const bool starts_inside = !is_partial(free) || group.first_word / group_words == number;
        return group.free == free && starts_inside &&
               free_groups_.members().test(number) == (free == group_frames);
    }

    /// Whether the partial list is correctly linked and has exactly `count` groups, all partial.
    bool partial_list_has(size_t count) const {
        size_t number = head_;
        for (; count != 0; --count) {
            const size_t next = groups_[number].next;
            if (!is_partial(groups_[number].free) || next >= padded_.count / group_frames ||
                groups_[next].previous != number)
                return false;
            number = next;
        }
        return number == sentinel;
    }

    PageRange<Physical> range_;
    size_t total_ = 0;
};

static_assert(Reserving<Frames> && AdvisesReuse<Frames> && HasFrameFastPath<Frames> &&
              Checkable<Frames>);

} // namespace mm::groups
