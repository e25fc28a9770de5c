// Finds contiguous frames among the groups of algorithm.cppm. A free run starts either in a partly
// used group or in a whole one, so there are two searches, each for the lowest run that fits. A
// small run tries the partly used groups first, and a large one the whole groups.
//
// To keep the length of each group's longest run would make every free dear. So `longest_` has only
// a bound: a free makes it "any length", and a search that finds nothing there makes it exact.
//
// Cost: a small run looks into a group in vain only
// once after a free there, unless it is the alignment that fails. A run of several groups takes a
// step for each shorter row of whole groups below it.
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

    /// The anchor's first frame, which is never free.
    static constexpr size_t none = 0;

    inline size_t find_run(const Request& request) {
        const bool is_aligned = request.align >= group_size;
        const bool is_small = request.count < group_frames && !is_aligned;
        if (is_small) {
            const size_t first = find_in_partly_used(request);
            return first != none ? first : find_in_whole(request);
        }
        const size_t first = find_in_whole(request);
        const bool needs_whole = is_aligned && request.count >= group_frames;
        return first != none || needs_whole ? first : find_in_partly_used(request);
    }

private:
    size_t find_in_whole(const Request& request) const {
        for (size_t from = 0;; ++from) {
            const size_t first = grid_.aligned(whole_.next(from) * group_frames, request.align);
            const size_t end = first + request.count;
            if (end > request.limit) return none;
            const size_t last = end / group_frames; // the run needs only the start of this group
            from = whole_.members().find_clear(first / group_frames, last);
            if (from == last && free_.find_clear(last * group_frames, end) == end) return first;
        }
    }

    size_t find_in_partly_used(const Request& request) {
        if (front_ == anchor) return none;
        Pace<4> pace;
        for (size_t number = anchor;; pace.step()) {
            number = longest_.first_from(number + 1, request.count);
            if (number == Bounds::none || number * group_frames >= request.limit) return none;
            if (const size_t first = find_or_measure(number, request); first != none) return first;
        }
    }

    /// Tries each run that starts in a group. If none fits, it has learnt the longest.
    inline size_t find_or_measure(size_t number, const Request& request) {
        const size_t stop = (number + 1) * group_frames;
        const size_t horizon = stop + group_frames; // a free beyond it would not reach our bound
        size_t longest = 0;
        size_t end = is_partly_used(groups_[number].free) ? number * group_frames : stop;
        for (size_t begin = 0; (begin = free_.find_set(end, stop)) < stop;) {
            const size_t first = grid_.aligned(begin, request.align);
            const size_t needed = first + request.count;
            end = free_.find_clear(begin, std::clamp(needed, horizon, grid_.count));
            if (needed <= std::min(end, request.limit)) return first;
            longest = std::max<size_t>(longest, end < horizon ? end - begin : any_length);
        }
        longest_.set(number, longest);
        groups_[number].alarm = always;
        groups_[number + 1].alarm = always;
        return none;
    }
};

} // namespace mm::groups
