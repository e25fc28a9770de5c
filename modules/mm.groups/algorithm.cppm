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
//     free_one(1)     # . # #   # # . .   . # . .     A B C
//     take_one()      # # # #   # # . .   . # . .     B C
//     free_one(9)     # # # #   # # . .   . . . .     B         C
//     take_one()      # # # #   # # # .   . . . .     B         C     not the frame just freed
//
// Invariants: a group's count and `vacant` agree with its bits. It is in the queue exactly if it is
// partly used, and in `whole_` exactly if it is whole. Holes in RAM look like taken frames.
// Cost: 44 KiB for each GiB. A single frame takes constant time. runs.cppm finds several together.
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

protected:
    static constexpr size_t group_words = group_frames / word_bits;

    /// This group has no frames. The queue is a ring through it, so it has no special cases.
    static constexpr Word anchor = 0;

    /// `free` and `next` are stored whole, because would_reuse() reads them with no lock.
    struct Group {
        Word free = 0;
        Word next = anchor;
        Word previous = anchor;
        uint16_t vacant = 0;     // a bit for each of its words that has a free frame
        bool is_measured = true; // a free here may put `longest_` out of date
    };

    inline size_t front() const { return groups_[anchor].next; }

    /// From the front of the queue, which is not empty.
    inline Physical take_one() {
        Group& group = groups_[front()];
        const size_t word = front() * group_words + support::lowest_bit(group.vacant);
        const size_t frame = word * word_bits + support::lowest_bit(free_.word(word));
        free_.word(word) = without_lowest(free_.word(word));
        if (free_.word(word) == 0) group.vacant = without_lowest(group.vacant);
        store_shared(group.free, group.free - 1);
        if (group.free == 0) link(anchor, group.next);
        return grid_.address(frame);
    }

    inline void free_one(size_t frame) {
        const size_t number = frame / group_frames;
        Group& group = groups_[number];
        if (group.is_measured || group.free == group_frames - 1) [[unlikely]]
            return free_run(frame, frame + 1);
        free_.set(frame);
        group.vacant |= 1U << (frame / word_bits % group_words);
        if (group.free == 0) insert_after(anchor, number);
        store_shared(group.free, group.free + 1);
    }

    // The same for the frames [begin, end), which may lie in several groups.

    [[gnu::noinline]] void take_run(size_t begin, size_t end) { mark(begin, end, false); }
    [[gnu::noinline]] void free_run(size_t begin, size_t end) { mark(begin, end, true); }

    inline uint16_t vacant_words(size_t number) const {
        unsigned vacant = 0;
        for (size_t word = 0; word < group_words; ++word)
            if (free_.word(number * group_words + word) != 0) vacant |= 1U << word;
        return vacant;
    }

    static constexpr bool is_partly_used(size_t free) { return free != 0 && free != group_frames; }

    static constexpr Word any_length = ~Word{0};

    PageSpan<Physical> grid_; // the frames of all groups, from the anchor's on
    support::Bits free_;
    Group* groups_ = nullptr;
    BitTree whole_;
    Bounds longest_{0, nullptr}; // a bound on the free runs that start in a partly used group

private:
    /// The frames may begin and end inside a group, and an empty group lies on either side.
    static constexpr size_t groups_for(size_t count) { return count / group_frames + 4; }

    static constexpr Word without_lowest(Word bits) { return bits & (bits - 1); }

    inline void link(size_t before, size_t after) {
        store_shared(groups_[before].next, after);
        groups_[after].previous = before;
    }

    inline void insert_after(size_t before, size_t number) {
        link(number, groups_[before].next);
        link(before, number);
    }

    inline void mark(size_t begin, size_t end, bool is_free) {
        free_.fill(begin, end, is_free);
        while (begin < end) {
            const size_t number = begin / group_frames;
            const size_t count = std::min(end, (number + 1) * group_frames) - begin;
            const size_t before = groups_[number].free;
            recount(number, is_free ? before + count : before - count);
            if (is_free && groups_[number].is_measured) forget_runs(number);
            begin += count;
        }
    }

    /// Files a group whose bits have changed. One that stays partly used keeps its place.
    inline void recount(size_t number, size_t free) {
        Group& group = groups_[number];
        const size_t before = group.free;
        store_shared(group.free, free);
        if (before == group_frames) whole_.erase(number);
        if (free == group_frames) whole_.insert(number);
        if (!is_partly_used(free)) {
            group.vacant = free == 0 ? 0 : 0xFFFF;
            if (is_partly_used(before)) link(group.previous, group.next);
            return;
        }
        group.vacant = vacant_words(number);
        if (is_partly_used(before)) return;
        insert_after(before == 0 ? anchor : groups_[anchor].previous, number);
        longest_.raise(number, any_length);
    }

    /// A frame that is freed may lengthen a run that starts in its group, or in the one before.
    inline void forget_runs(size_t number) {
        groups_[number].is_measured = !is_partly_used(groups_[number].free);
        for (size_t each = number - 1; each <= number; ++each)
            if (is_partly_used(groups_[each].free)) longest_.raise(each, any_length);
    }
};

} // namespace mm::groups
