// A frame allocator that keeps large frames whole, after LLFree (Wrenger and others, USENIX ATC
// 2023). Each frame has a bit, and each group of 512 frames, an aligned 2 MiB, counts its free
// ones.
//
// A group is full, partly used, or whole: all free. The partly used ones wait in a queue, and
// single frames come from the first until it is full. A full group that gets a frame back goes to
// the front, for it is the fullest of all. So full groups stay full, and those at the back only
// lose tenants, until they are whole again. With groups of four frames:
//
//                        A         B         C        queue     whole
//     at first        # # # #   # # . .   . # . .     B C
//     free frame 1    # . # #   # # . .   . # . .     A B C
//     take a frame    # # # #   # # . .   . # . .     B C
//     free frame 9    # # # #   # # . .   . . . .     B         C
//     take a frame    # # # #   # # # .   . . . .     B         C     not the frame just freed
//
// Invariants: a group's count agrees with its bits. It is in the queue exactly if it is
// partly used, and in `whole_` exactly if it is whole. Holes in RAM look like taken frames.
// Cost: 44 KiB for each GiB. A single frame takes constant time, and a large one a step more for
// each 32-fold of RAM. runs.cppm finds several together.
// Do not choose it if you never need large frames: the bitmap is smaller and simpler.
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
        grid_ = {{align_down(first.value, group_size) - group_size}, groups * group_frames};
        free_ = support::Bits(storage);
        storage += groups * group_words;
        whole_ = BitTree(groups, storage);
        storage += BitTree::words_needed(groups);
        longest_ = Bounds(groups, storage);
        storage += Bounds::words_needed(groups);
        groups_ = pointer_to<Group>(address_of(storage));
        for (size_t number = 0; number < groups; ++number) std::construct_at(groups_ + number);
    }

    /// Null if no group is partly used.
    inline Physical take_one() {
        if (front_ == anchor) return {};
        Group& group = groups_[front_];
        while (free_.word(group.first_word) == 0) [[unlikely]]
            ++group.first_word;
        Word& bits = free_.word(group.first_word);
        const size_t frame = group.first_word * word_bits + support::lowest_bit(bits);
        bits &= bits - 1; // clears the lowest set bit
        store_shared(group.free, group.free - 1);
        if (group.free == 0) front_ = group.next;
        return grid_.address(frame);
    }

    /// False if the frame, which lies in the span, is not taken.
    inline bool free_one(Physical address) {
        const size_t frame = grid_.index(address);
        const Word before = free_.word(frame / word_bits);
        free_.set(frame);
        if (free_.word(frame / word_bits) == before) return false;
        count_one(frame / word_bits);
        return true;
    }

protected:
    static constexpr size_t group_words = group_frames / word_bits;

    /// This group has no frames. It ends the queue, so its `previous` is the last that waits.
    static constexpr Word anchor = 0;

    // From what count on a free needs more than counting: when it makes the group whole, or always
    // while `longest_` relies on the group's taken frames.
    static constexpr uint16_t when_whole = group_frames - 1;
    static constexpr uint16_t always = 0;

    struct Group {
        uint16_t free = 0; // stored whole, because would_reuse() reads it with no lock
        uint16_t alarm = always;
        Word first_word = 0; // if it is partly used: none of its earlier words has a free frame
        Word next = anchor;
        Word previous = anchor; // not kept up for the front
    };

    /// The lowest whole group, if it ends at or before the frame `limit`.
    inline Physical take_group(size_t limit) {
        const size_t number = whole_.next(0);
        if ((number + 1) * group_frames > limit) return {};
        whole_.erase(number);
        for (size_t word = 0; word < group_words; ++word)
            free_.word(number * group_words + word) = 0;
        store_shared(groups_[number].free, 0);
        return grid_.address(number * group_frames);
    }

    // For any frames [begin, end), which may lie in several groups.

    inline void take_run(size_t begin, size_t end) { mark(begin, end, false); }
    inline void free_run(size_t begin, size_t end) { mark(begin, end, true); }

    static constexpr bool is_partly_used(size_t free) { return free != 0 && free != group_frames; }

    static constexpr Word any_length = ~Word{0};

    PageSpan<Physical> grid_; // the frames of all groups, from the anchor's on
    support::Bits free_;
    Group* groups_ = nullptr;
    size_t front_ = anchor;
    BitTree whole_;
    Bounds longest_{0, nullptr}; // a bound on the free runs that start in a partly used group

private:
    /// The frames may begin and end inside a group, and an empty group lies on either side.
    static constexpr size_t groups_for(size_t count) { return count / group_frames + 4; }

    inline void link(size_t before, size_t after) {
        groups_[before].next = after;
        groups_[after].previous = before;
    }

    inline void push_front(size_t number) { link(number, std::exchange(front_, number)); }

    inline void push_back(size_t number) {
        if (front_ == anchor) return push_front(number);
        link(groups_[anchor].previous, number);
        link(number, anchor);
    }

    inline void leave_queue(size_t number) {
        if (number == front_)
            front_ = groups_[number].next;
        else
            link(groups_[number].previous, groups_[number].next);
    }

    /// What recount() does for one more free frame in a word, in the usual case.
    inline void count_one(size_t word) {
        const size_t number = word / group_words;
        Group& group = groups_[number];
        const size_t before = group.free;
        if (before >= group.alarm) [[unlikely]]
            return recount(number, before + 1);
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
            recount(number, is_free ? before + count : before - count);
            begin += count;
        }
    }

    /// Files a group whose bits have changed. One that stays partly used keeps its place.
    [[gnu::noinline]] void recount(size_t number, size_t free) {
        Group& group = groups_[number];
        const size_t before = group.free;
        store_shared(group.free, free);
        if (before == group_frames) whole_.erase(number);
        if (free == group_frames) whole_.insert(number);
        group.first_word = number * group_words;
        if (free > before && group.alarm == always) forget_runs(number);
        if (is_partly_used(free) == is_partly_used(before)) return;
        if (is_partly_used(before)) return leave_queue(number);
        if (before == 0)
            push_front(number);
        else
            push_back(number);
        longest_.raise(number, any_length);
    }

    /// A frame that is freed may lengthen a run that starts in its group, or in the one before.
    inline void forget_runs(size_t number) {
        if (is_partly_used(groups_[number].free)) groups_[number].alarm = when_whole;
        for (size_t each = number - 1; each <= number; ++each)
            if (is_partly_used(groups_[each].free)) longest_.raise(each, any_length);
    }
};

} // namespace mm::groups
