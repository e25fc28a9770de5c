// A frame allocator with one bit for each frame: 1 is taken, 0 is free.
//
//     1111 1111 1101 1111 1111 1000 0000 0000
//                              ^ next_
//
// The search is next fit: it starts where the last one ended, and wraps round once. The taken
// frames at the bottom are therefore not scanned again for every request. A summary, with a bit for
// each word of the map, lets it pass 1,024 taken frames in one step.
//
// Invariants: free_ counts the 0 bits. Holes in RAM, and the last word's spare bits, look like
// taken frames. A word's bit in `vacant_` is set exactly if the word has a 0 bit.
// Cost: 132 KiB for 4 GiB. A single frame takes constant time, amortised; a run may scan it all.
// Do not choose it if you need many aligned runs: single frames scatter over all of memory.
export module mm.bitmap;
export import mm;

export namespace mm::bitmap {

class Frames {
public:
    using Address = Physical;
    static constexpr std::string_view name = "bitmap";
    static constexpr size_t alignment = page_size;

    static constexpr size_t words_needed(size_t count) {
        return support::words_for(count) + support::words_for(support::words_for(count)) + 1;
    }

    constexpr Frames() = default;
    Frames(Physical first, size_t count, support::Word* storage)
        : span_{first, count}, taken_(storage), vacant_(storage + support::words_for(count)) {
        std::fill_n(storage, words_needed(count), 0);
        std::fill_n(storage, support::words_for(count), full);
    }

    /// Frees the whole frames of a range that has not been added before.
    void add_region(Physical first, size_t size) {
        const auto run = span_.clip(first, size);
        mark_free(run.begin, run.end);
        total_ += run.end - run.begin;
    }

    [[gnu::always_inline]] inline Physical allocate(size_t size, size_t align) {
        if (size == page_size && align == page_size) return take_one();
        return take_run(size, align, span_.count);
    }

    /// The run ends at or below `ceiling`.
    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return take_run(size, align, span_.count_below(ceiling));
    }

    [[gnu::always_inline]] inline void deallocate(Physical first, size_t size = page_size) {
        const size_t index = span_.index(first);
        if (size != page_size || !first || !span_.holds(first, 1) || !taken_.test(index))
            return free_run(first, pages_for(size));
        if (taken_.word(index / support::word_bits) == full)
            vacant_.set(index / support::word_bits);
        taken_.clear(index);
        ++free_;
    }

    Stats stats() const {
        Stats stats{.used = (total_ - free_) * page_size};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t begin = taken_.find_clear(0, span_.count); begin < span_.count;) {
            const size_t end = taken_.find_set(begin, span_.count);
            visit(span_.address(begin).value, (end - begin) * page_size);
            begin = taken_.find_clear(end, span_.count);
        }
    }

    bool check() const {
        bool agrees = true;
        for (size_t word = 0; word < support::words_for(span_.count); ++word)
            agrees = agrees && vacant_.test(word) == (taken_.word(word) != full);
        if (agrees && free_ <= total_ && stats().free == free_ * page_size) return true;
        report(Misuse::corruption, span_.first.value, name);
        return false;
    }

private:
    static constexpr support::Word full = ~support::Word{0};

    inline Physical take_one() {
        if (free_ == 0) return {};
        size_t word = next_ / support::word_bits;
        support::Word holes = ~taken_.word(word) & (full << next_ % support::word_bits);
        if (holes == 0) {
            word = next_vacant_word(word + 1);
            holes = ~taken_.word(word);
        }
        __builtin_assume(holes != 0);
        const support::Word filled = taken_.word(word) |= holes & (0 - holes);
        if (filled == full) vacant_.clear(word);
        next_ = word * support::word_bits + std::countr_zero(holes);
        --free_;
        return span_.address(next_);
    }

    /// There is one. The summary has a spare word, so `word` may be one past the last.
    inline size_t next_vacant_word(size_t word) const {
        size_t group = word / support::word_bits;
        support::Word bits = vacant_.word(group) & (full << word % support::word_bits);
        while (bits == 0) {
            group =
                (group + 1) * support::word_bits * support::word_bits < span_.count ? group + 1 : 0;
            bits = vacant_.word(group);
        }
        return group * support::word_bits + std::countr_zero(bits);
    }

    size_t find_free(size_t from, size_t limit) const {
        const size_t word = support::words_for(from);
        const size_t found = taken_.find_clear(from, std::min(limit, word * support::word_bits));
        if (found < word * support::word_bits) return found;
        return taken_.find_clear(
            vacant_.find_set(word, support::words_for(limit)) * support::word_bits, limit);
    }

    void mark_free(size_t begin, size_t end) {
        if (begin >= end) return;
        taken_.fill(begin, end, false);
        vacant_.fill(begin / support::word_bits, support::words_for(end), true);
        free_ += end - begin;
    }

    Physical take_run(size_t size, size_t align, size_t limit) {
        const size_t count = pages_for(size);
        if (!is_sensible(size, align) || count > free_) return {};
        size_t first = find_run(next_, limit, count, align);
        if (first == limit) first = find_run(0, limit, count, align);
        if (first == limit) return {};
        next_ = first + count - 1;
        taken_.fill(first, next_ + 1, true);
        vacant_.fill(first / support::word_bits, next_ / support::word_bits + 1, false);
        for (const size_t edge : {first / support::word_bits, next_ / support::word_bits})
            if (taken_.word(edge) != full) vacant_.set(edge);
        free_ -= count;
        return span_.address(first);
    }

    [[gnu::noinline]] void free_run(Physical first, size_t count) {
        if (!first) return;
        if (!span_.holds(first, count)) return report(Misuse::invalid_free, first.value, name);
        const size_t index = span_.index(first);
        if (taken_.find_clear(index, index + count) != index + count)
            return report(Misuse::double_free, first.value, name);
        mark_free(index, index + count);
    }

    size_t find_run(size_t from, size_t limit, size_t count, size_t align) const {
        for (Pace<16> pace;; pace.step()) {
            const size_t first = span_.aligned(find_free(from, limit), align);
            if (first + count > limit) return limit;
            from = taken_.find_set(first, first + count);
            if (from == first + count) return first;
        }
    }

    PageSpan<Physical> span_;
    support::Bits taken_;
    support::Bits vacant_;
    size_t next_ = 0; // the last frame handed out
    size_t free_ = 0;
    size_t total_ = 0;
};

static_assert(FrameAllocator<Frames> && Walkable<Frames> && Checkable<Frames>);

} // namespace mm::bitmap
