// Completes the groups of algorithm.cppm as an mm::FrameAllocator. This class rejects invalid
// requests, reports invalid and double frees, searches for contiguous runs, and adds statistics and
// a consistency check.
export module mm.groups:frames;
import mm;
import :algorithm;

export namespace mm::groups {

class Frames : public Groups {
public:
    using Address = Physical;
    static constexpr std::string_view name = "groups";
    static constexpr size_t alignment = page_size;

    constexpr Frames() = default;
    Frames(Physical first, size_t count, Word* storage)
        : Groups(first, count, storage), range_{first, count} {}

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

    template <class Out>
    void describe_state(Out& out) const {
        walk_free(
            [&](uintptr_t first, size_t size) { out.block(BlockState::free, {first, size}); });
        const auto start_of = [&](size_t number) { return padded_.address(number * group_frames); };
        out.list("partial groups");
        for (size_t number = head_; number != sentinel; number = groups_[number].next)
            out.member(start_of(number).value);
        out.list("free groups");
        for (size_t number = 1; number < padded_.count / group_frames; ++number) {
            const size_t free = groups_[number].free;
            if (free == group_frames) out.member(start_of(number).value);
            out.group(start_of(number).value, group_size, "group with {} of {} frames free", free,
                      group_frames);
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

    // The search for contiguous frames. A free run starts either in a partial group or in a free
    // group, so there are two searches. Each finds the lowest run that fits. A small request tries
    // the partial groups first, and a large request the free groups.
    //
    // Tracking the exact length of each group's longest run would make every free expensive. So
    // `longest_run_` holds only an upper bound. A free resets the bound to `any_length`, and a
    // search that fails in the group lowers it to the length that it measured.
    //
    // Cost: after a free in a group, a small request scans that group without success at most once,
    // unless it fails only because of its alignment. A request for several groups takes one step
    // for each sequence of free groups that lies below the result and is too short.

    struct Request {
        size_t count;
        size_t align;
        size_t limit; // the run ends at or before this frame
    };

    /// The result of a failed search. Frame 0 is the sentinel's, so it is never free.
    static constexpr size_t none = 0;

    inline size_t find_run(const Request& request) {
        const bool is_aligned = request.align >= group_size;
        const bool is_small = request.count < group_frames && !is_aligned;
        if (is_small) {
            const size_t first = find_in_partial_groups(request);
            return first != none ? first : find_in_free_groups(request);
        }
        const size_t first = find_in_free_groups(request);
        const bool needs_free_group = is_aligned && request.count >= group_frames;
        return first != none || needs_free_group ? first : find_in_partial_groups(request);
    }

    size_t find_in_free_groups(const Request& request) const {
        for (size_t from = 0;; ++from) {
            const size_t first =
                padded_.aligned(free_groups_.next(from) * group_frames, request.align);
            const size_t end = first + request.count;
            if (end > request.limit) return none;
            const size_t last = end / group_frames; // the run needs only the start of this group
            from = free_groups_.members().find_clear(first / group_frames, last);
            if (from == last && free_.find_clear(last * group_frames, end) == end) return first;
        }
    }

    size_t find_in_partial_groups(const Request& request) {
        if (head_ == sentinel) return none;
        Pace<4> pace;
        for (size_t number = sentinel;; pace.step()) {
            number = longest_run_.first_from(number + 1, request.count);
            if (number == Bounds::none || number * group_frames >= request.limit) return none;
            if (const size_t first = find_or_measure(number, request); first != none) return first;
        }
    }

    /// Tries each free run that starts in a group. If none fits, it records the longest as the
    /// group's bound.
    inline size_t find_or_measure(size_t number, const Request& request) {
        const size_t stop = (number + 1) * group_frames;
        // A free beyond the next group would not reset this group's bound, so a run that gets
        // that far counts as `any_length`.
        const size_t next_group_end = stop + group_frames;
        size_t longest = 0;
        size_t end = is_partial(groups_[number].free) ? number * group_frames : stop;
        for (size_t begin = 0; (begin = free_.find_set(end, stop)) < stop;) {
            const size_t first = padded_.aligned(begin, request.align);
            const size_t needed = first + request.count;
            end = free_.find_clear(begin, std::clamp(needed, next_group_end, padded_.count));
            if (needed <= std::min(end, request.limit)) return first;
            longest = std::max<size_t>(longest, end < next_group_end ? end - begin : any_length);
        }
        longest_run_.set(number, longest);
        groups_[number].slow_path_threshold = every_free;
        groups_[number + 1].slow_path_threshold = every_free;
        return none;
    }

    // The two parts of check().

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
              Checkable<Frames> && Describable<Frames>);

} // namespace mm::groups
