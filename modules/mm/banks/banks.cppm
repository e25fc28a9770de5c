// Frames above 4 GiB, on a machine whose words cannot address them.
//
//     RAM            4 GiB        6 GiB        8 GiB
//                      |   bank 0   |   bank 1   |  ...
//     as each sees it  1 GiB ... 3 GiB
//
// Each bank is an ordinary frame allocator. It never touches its frames, so it may be told that
// they lie where a word can name them. Two words say which banks are worth asking, so no call tries
// them all.
export module mm.banks;
import mm.vocabulary;

export namespace mm {

template <FrameAllocator Frames>
class Banks {
public:
    static constexpr uint64_t base = uint64_t{1} << 32;
    static constexpr size_t bank_size = size_t{1} << 31;
    static constexpr size_t most = support::word_bits;

    static constexpr uint64_t start_of(size_t bank) { return base + uint64_t{bank} * bank_size; }

    /// The room for a bank that has the first `size` bytes of its range.
    static constexpr size_t words_needed(size_t size) {
        return own_words + Frames::words_needed(size / page_size);
    }

    /// It has nothing free until add_region().
    void open(size_t bank, size_t size, support::Word* room) {
        banks_[bank] = std::construct_at(pointer_to<Frames>(address_of(room)), window,
                                         size / page_size, room + own_words);
    }

    /// The range lies in one bank, which is open.
    void add_region(uint64_t first, size_t size) {
        banks_[bank_of(first)]->add_region(in_window(first), size);
        note_free(bank_of(first));
    }

    /// `count` frames, aligned to their size; 0 if there are none. All calls for over one frame ask
    /// for the same count.
    uint64_t allocate(size_t count) {
        support::Word& hopeful = count == 1 ? may_have_one_ : may_have_run_;
        for (; hopeful != 0; hopeful &= hopeful - 1) {
            const size_t bank = support::lowest_bit(hopeful);
            if (const Physical first = banks_[bank]->allocate(count * page_size, count * page_size))
                return start_of(bank) + (first - window);
        }
        return 0;
    }

    /// The frames may lie in several banks.
    void deallocate(uint64_t first, size_t count) {
        while (count != 0) {
            const size_t bank = bank_of(first);
            if (first < base || first >= start_of(most) || !banks_[bank])
                return report(Misuse::invalid_free, first, Frames::name);
            const size_t here = std::min<uint64_t>(count, (start_of(bank + 1) - first) / page_size);
            banks_[bank]->deallocate(in_window(first), here * page_size);
            note_free(bank);
            first += here * page_size;
            count -= here;
        }
    }

    /// Calls `visit(frames)` with each open bank's allocator.
    template <class Visit>
    void for_each(Visit visit) const {
        for (const Frames* frames : banks_)
            if (frames) visit(*frames);
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (size_t bank = 0; bank < most; ++bank)
            if (banks_[bank])
                banks_[bank]->walk_free([&](uintptr_t address, size_t size) {
                    visit(start_of(bank) + (address - window.value), size);
                });
    }

private:
    static constexpr Physical window{bank_size / 2};
    static constexpr size_t own_words = align_up(sizeof(Frames), 8) / sizeof(support::Word);

    static size_t bank_of(uint64_t address) { return (address - base) / bank_size; }
    static Physical in_window(uint64_t address) { return window + address % bank_size; }

    void note_free(size_t bank) {
        may_have_one_ |= support::Word{1} << bank;
        may_have_run_ |= support::Word{1} << bank;
    }

    std::array<Frames*, most> banks_{};
    support::Word may_have_one_ = 0;
    support::Word may_have_run_ = 0;
};

} // namespace mm
