// A frame allocator with one bit for each frame: 1 is taken, 0 is free.
//
// The search is next fit: it starts where the previous search ended, and wraps around once. The
// taken frames at the bottom of memory are therefore not scanned again for every request.
//
//                     frames 0 to 7       next_
//     at first        1 0 1 1 0 0 1 1       3
//     take_one()      1 0 1 1 1 0 1 1       4      not frame 1, which lies behind
//     free_one(2)     1 0 0 1 1 0 1 1       4
//     take_one()      1 0 0 1 1 1 1 1       5
//     take_one()      1 1 0 1 1 1 1 1       1      nothing lay ahead, so it wrapped
//
// A second bitmap, the summary, has one bit for each word of the first. One word of the summary
// lets the search skip 1,024 taken frames.
//
// Invariants: `free_` counts the 0 bits. Holes in RAM, and the last word's spare bits, look like
// taken frames. A word's bit in `summary_` is set if and only if the word has a 0 bit.
//
// Cost: 132 KiB for 4 GiB. Freeing a frame takes constant time. Allocating one takes a step for
// every 1,024 taken frames that the search skips. That is fast while free frames are common, but
// linear in the size of RAM when memory is nearly full: a free and an allocation then take about
// 1,100 instructions with 1 GiB, and 66,000 with 64 GiB (docs/measurements.md). The search for a
// contiguous run may scan the whole bitmap.
//
// Do not choose it if a large memory is often nearly full. Nor does it suit many aligned runs,
// because single frames scatter over all of memory.
export module mm.bitmap:algorithm;
import mm.vocabulary;

namespace mm::bitmap {

using support::Word, support::word_bits, support::words_for;

export class NextFit {
public:
    /// The bitmap, the summary, and a spare word so that a search may read one past the end.
    static constexpr size_t words_needed(size_t count) {
        return words_for(count) + words_for(words_for(count)) + 1;
    }

    constexpr NextFit() = default;

    /// Every frame starts as taken.
    NextFit(Physical first, size_t count, Word* storage)
        : range_{first, count}, taken_(storage), summary_(storage + words_for(count)) {
        std::fill_n(storage, words_needed(count), 0);
        std::fill_n(storage, words_for(count), full);
    }

protected:
    static constexpr Word full = ~Word{0};

    inline Physical take_one() {
        if (free_ == 0) return {};
        size_t word = next_ / word_bits;
        Word free_bits = bits_from(~taken_.word(word), next_ % word_bits);
        if (free_bits == 0) {
            word = next_word_with_free(word + 1);
            free_bits = ~taken_.word(word);
        }
        taken_.word(word) |= only_lowest(free_bits);
        if (taken_.word(word) == full) summary_.clear(word);
        next_ = word * word_bits + support::lowest_bit(free_bits);
        --free_;
        return range_.address(next_);
    }

    inline void free_one(size_t frame) {
        if (taken_.word(frame / word_bits) == full) summary_.set(frame / word_bits);
        taken_.clear(frame);
        ++free_;
    }

    /// Allocates `count` contiguous frames that end at or before the frame `limit`.
    inline Physical take_run(size_t count, size_t align, size_t limit) {
        if (count > free_) return {};
        size_t first = find_run(next_, limit, count, align);
        if (first == limit) first = find_run(0, limit, count, align);
        if (first == limit) return {};
        mark_taken(first, first + count);
        next_ = first + count - 1;
        return range_.address(first);
    }

    inline void free_run(size_t begin, size_t end) {
        if (begin >= end) return;
        taken_.fill(begin, end, false);
        summary_.fill(begin / word_bits, words_for(end), true);
        free_ += end - begin;
    }

    inline void mark_taken(size_t begin, size_t end) {
        const size_t first_word = begin / word_bits;
        const size_t last_word = (end - 1) / word_bits;
        taken_.fill(begin, end, true);
        summary_.fill(first_word, last_word + 1, false);
        if (taken_.word(first_word) != full) summary_.set(first_word);
        if (taken_.word(last_word) != full) summary_.set(last_word);
        free_ -= end - begin;
    }

    PageRange<Physical> range_;
    support::Bits taken_;
    support::Bits summary_;
    size_t next_ = 0; // the last frame handed out
    size_t free_ = 0;

private:
    static constexpr Word bits_from(Word bits, size_t position) { return bits & full << position; }

    /// Negating a number keeps its lowest set bit, and inverts all above it.
    static constexpr Word only_lowest(Word bits) { return bits & (0 - bits); }

    /// Returns the first word at or after `word` that has a free frame, wrapping around at the end.
    /// Some frame must be free.
    inline size_t next_word_with_free(size_t word) const {
        size_t group = word / word_bits;
        Word candidates = bits_from(summary_.word(group), word % word_bits);
        while (candidates == 0) {
            ++group;
            if (group * word_bits * word_bits >= range_.count) group = 0;
            candidates = summary_.word(group);
        }
        return group * word_bits + support::lowest_bit(candidates);
    }

    /// The first free frame of [from, limit), or `limit`.
    inline size_t find_free(size_t from, size_t limit) const {
        const size_t next_word = words_for(from);
        const size_t near = taken_.find_clear(from, std::min(limit, next_word * word_bits));
        if (near < next_word * word_bits) return near;
        const size_t word = summary_.find_set(next_word, words_for(limit));
        return taken_.find_clear(word * word_bits, limit);
    }

    inline size_t find_run(size_t from, size_t limit, size_t count, size_t align) const {
        for (Pace<16> pace;; pace.step()) {
            const size_t first = range_.aligned(find_free(from, limit), align);
            if (first + count > limit) return limit;
            from = taken_.find_set(first, first + count);
            if (from == first + count) return first;
        }
    }
};

} // namespace mm::bitmap
