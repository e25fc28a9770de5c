// A frame allocator that keeps memory available for 2 MiB large pages, after LLFree (Wrenger and
// others, USENIX ATC 2023). It packs single frames into as few groups as it can, where a group is
// an aligned 2 MiB of 512 frames. Each frame has a bit, and each group counts its free frames.
//
// A group is full, partial (partly used) or free. The partial groups are on a list, and single
// frames come from the head of that list until that group is full. When a frame of a full group is
// freed, the group goes to the head, because it is the fullest of all. So full groups tend to stay
// full, while the groups at the tail only see frees, until they are entirely free. Here are three
// groups of four frames, with # for a taken frame:
//
//                        A         B         C       partial   free
//     at first        # # # #   # # . .   . # . .     B C
//     free frame 1    # . # #   # # . .   . # . .     A B C
//     take a frame    # # # #   # # . .   . # . .     B C
//     free frame 9    # # # #   # # . .   . . . .     B         C
//     take a frame    # # # #   # # # .   . . . .     B         C     not the frame just freed
//
// Invariants: a group's free count matches its bits. A group is on the partial list if and only if
// it is partial, and in `free_groups_` if and only if it is free. Holes in RAM look like taken
// frames.
//
// Cost: 44 KiB for each GiB. A single frame from a partial group takes constant time. Finding a
// free group takes one more step each time RAM grows 32-fold. frames.cppm finds other contiguous
// runs.
//
// Do not choose it if you never need large pages and memory is seldom nearly full: the bitmap is
// smaller and simpler.
export module mm.groups:algorithm;
import mm.vocabulary;

namespace mm::groups {

using support::BitTree, support::Bounds, support::Word, support::word_bits;

export constexpr size_t group_frames = 512;
export constexpr size_t group_size = group_frames * page_size;

export class Groups {
public:
    static constexpr size_t words_needed(size_t count) {
        const size_t groups = groups_for(count);
        return groups * (group_words + sizeof(Group) / sizeof(Word)) +
               BitTree::words_needed(groups) + Bounds::words_needed(groups);
    }

    constexpr Groups() = default;

    /// Every frame starts as taken.
    Groups(Physical first, size_t count, Word* storage) {
        const size_t groups = groups_for(count);
        std::fill_n(storage, words_needed(count), 0);
        padded_ = {{align_down(first.value, group_size) - group_size}, groups * group_frames};
        free_ = support::Bits(storage);
        storage += groups * group_words;
        free_groups_ = BitTree(groups, storage);
        storage += BitTree::words_needed(groups);
        longest_run_ = Bounds(groups, storage);
        storage += Bounds::words_needed(groups);
        groups_ = pointer_to<Group>(address_of(storage));
        for (size_t number = 0; number < groups; ++number) std::construct_at(groups_ + number);
    }

    /// Takes a frame from the head of the partial list. Returns null if that list is empty.
    inline Physical take_one() {
        if (head_ == sentinel) return {};
        Group& group = groups_[head_];
        while (free_.word(group.first_word) == 0) [[unlikely]]
            ++group.first_word;
        Word& bits = free_.word(group.first_word);
        const size_t frame = group.first_word * word_bits + support::lowest_bit(bits);
        bits &= bits - 1; // clears the lowest set bit
        store_shared(group.free, group.free - 1);
        if (group.free == 0) head_ = group.next;
        return padded_.address(frame);
    }

    /// Returns false if the frame is already free. It must lie in the allocator's range.
    inline bool free_one(Physical address) {
        const size_t frame = padded_.index(address);
        const Word before = free_.word(frame / word_bits);
        free_.set(frame);
        if (free_.word(frame / word_bits) == before) return false;
        count_freed_frame(frame / word_bits);
        return true;
    }

protected:
    static constexpr size_t group_words = group_frames / word_bits;

    /// Group 0 has no frames. It ends the partial list, so its `previous` is the list's tail.
    static constexpr Word sentinel = 0;

    // The two values of a group's `slow_path_threshold`. free_one() takes the slow path once the
    // group's free count has reached that threshold. Normally only the free of the last taken frame
    // needs the slow path, because the group must then move to `free_groups_`. But while a bound in
    // `longest_run_` depends on the group's taken frames, every free needs it, to reset that bound.
    static constexpr uint16_t last_frame_only = group_frames - 1;
    static constexpr uint16_t every_free = 0;

    struct Group {
        uint16_t free = 0; // stored atomically, because would_reuse() reads it with no lock
        uint16_t slow_path_threshold = every_free;
        Word first_word = 0; // in a partial group, no earlier word has a free frame
        Word next = sentinel;
        Word previous = sentinel; // not maintained for the head of the list
    };

    /// Allocates the lowest free group, if it ends at or before the frame `limit`.
    inline Physical take_group(size_t limit) {
        const size_t number = free_groups_.next(0);
        if ((number + 1) * group_frames > limit) return {};
        free_groups_.erase(number);
        for (size_t word = 0; word < group_words; ++word)
            free_.word(number * group_words + word) = 0;
        store_shared(groups_[number].free, 0);
        return padded_.address(number * group_frames);
    }

    // These two accept any frames [begin, end), which may lie in several groups.

    inline void take_run(size_t begin, size_t end) { mark(begin, end, false); }
    inline void free_run(size_t begin, size_t end) { mark(begin, end, true); }

    static constexpr bool is_partial(size_t free) { return free != 0 && free != group_frames; }

    static constexpr Word any_length = ~Word{0};

    PageRange<Physical> padded_; // the frames of all groups, starting with the sentinel's
    support::Bits free_;
    Group* groups_ = nullptr;
    size_t head_ = sentinel;
    BitTree free_groups_;
    /// For each partial group, an upper bound on the length of the free runs that start in it.
    Bounds longest_run_{0, nullptr};

private:
    /// The range may begin and end inside a group, and a group with no frames pads each side.
    static constexpr size_t groups_for(size_t count) { return count / group_frames + 4; }

    // The partial list links 32-bit group numbers, where mm.list would link pointers. On a 64-bit
    // machine, pointers would make the metadata 10% larger, and would need more alignment than the
    // caller's array of Words has.

    inline void link(size_t before, size_t after) {
        groups_[before].next = after;
        groups_[after].previous = before;
    }

    inline void push_front(size_t number) { link(number, std::exchange(head_, number)); }

    inline void push_back(size_t number) {
        if (head_ == sentinel) return push_front(number);
        link(groups_[sentinel].previous, number);
        link(number, sentinel);
    }

    inline void unlink(size_t number) {
        if (number == head_)
            head_ = groups_[number].next;
        else
            link(groups_[number].previous, groups_[number].next);
    }

    /// The fast path of update_group(), for one frame that was freed in the given bitmap word.
    inline void count_freed_frame(size_t word) {
        const size_t number = word / group_words;
        Group& group = groups_[number];
        const size_t before = group.free;
        if (before >= group.slow_path_threshold) [[unlikely]]
            return update_group(number, before + 1);
        if (before == 0 || word < group.first_word) group.first_word = word;
        if (before == 0) push_front(number);
        store_shared(group.free, before + 1);
    }

    [[gnu::noinline]] void mark(size_t begin, size_t end, bool is_free) {
        free_.fill(begin, end, is_free);
        while (begin < end) {
            const size_t number = begin / group_frames;
            const size_t count = std::min(end, (number + 1) * group_frames) - begin;
            const size_t before = groups_[number].free;
            update_group(number, is_free ? before + count : before - count);
            begin += count;
        }
    }

    /// Sets the free count of a group whose bits have changed, and moves the group into or out of
    /// the partial list and `free_groups_`. A group that stays partial keeps its place in the list.
    [[gnu::noinline]] void update_group(size_t number, size_t free) {
        Group& group = groups_[number];
        const size_t before = group.free;
        store_shared(group.free, free);
        if (before == group_frames) free_groups_.erase(number);
        if (free == group_frames) free_groups_.insert(number);
        group.first_word = number * group_words;
        if (free > before && group.slow_path_threshold == every_free) reset_run_bounds(number);
        if (is_partial(free) == is_partial(before)) return;
        if (is_partial(before)) return unlink(number);
        if (before == 0)
            push_front(number);
        else
            push_back(number);
        longest_run_.raise(number, any_length);
    }

    /// A freed frame may lengthen a run that starts in its group or in the previous one, so the
    /// bounds of both groups no longer hold.
    inline void reset_run_bounds(size_t number) {
        if (is_partial(groups_[number].free)) groups_[number].slow_path_threshold = last_frame_only;
        for (size_t each = number - 1; each <= number; ++each)
            if (is_partial(groups_[each].free)) longest_run_.raise(each, any_length);
    }
};

} // namespace mm::groups
