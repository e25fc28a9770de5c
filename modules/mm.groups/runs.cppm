// Finds contiguous frames among the groups of algorithm.cppm. A free run starts either in a partial
// group or in a free group, so there are two searches. Each finds the lowest run that fits. A small
// request tries the partial groups first, and a large request the free groups.
//
// Tracking the exact length of each group's longest run would make every free expensive. So
// `longest_run_` holds only an upper bound. A free resets the bound to `any_length`, and a search
// that fails in the group lowers it to the length that it measured.
//
// Cost: after a free in a group, a small request scans that group without success at most once,
// unless it fails only because of its alignment. A request for several groups takes one step for
// each sequence of free groups that lies below the result and is too short.
export module mm.groups:runs;
import mm.vocabulary;
import :algorithm;

namespace mm::groups {

export class Runs : public Groups {
public:
    using Groups::Groups;

protected:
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

private:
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
};

} // namespace mm::groups
