// Allocates frames above 4 GiB on a 32-bit machine, where their addresses do not fit in a word.
// That memory is divided into banks of 2 GiB:
//
//     physical address     4 GiB        6 GiB        8 GiB
//                            |   bank 0   |   bank 1   |  ...
//     address in the bank  1 GiB  ...   3 GiB
//
// Each bank is an ordinary frame allocator. A frame allocator never touches its frames, so each
// bank can be told that they lie from 1 to 3 GiB, which fits in a word. Two bit masks record which
// banks may have a free frame and which may have a free run, so a call skips the banks that are
// known to have none.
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

    /// The storage needed for a bank that manages the first `size` bytes of its range.
    static constexpr size_t words_needed(size_t size) {
        return object_words + Frames::words_needed(size / page_size);
    }

    /// Creates a bank's allocator in `storage`. No frame is free until add_region() is called.
    void open(size_t bank, size_t size, support::Word* storage) {
        banks_[bank] = std::construct_at(pointer_to<Frames>(address_of(storage)), window,
                                         size / page_size, storage + object_words);
    }

    /// The range must lie in one bank, and that bank must be open.
    void add_region(uint64_t first, size_t size) {
        banks_[bank_of(first)]->add_region(in_window(first), size);
        note_free(bank_of(first));
    }

    /// Returns `count` contiguous frames, aligned to their total size, or 0 if there are none. All
    /// calls for more than one frame must ask for the same count, because they share one mask.
    uint64_t allocate(size_t count) {
        support::Word& candidates = count == 1 ? may_have_one_ : may_have_run_;
        for (; candidates != 0; candidates &= candidates - 1) {
            const size_t bank = support::lowest_bit(candidates);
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
    static constexpr size_t object_words = align_up(sizeof(Frames), 8) / sizeof(support::Word);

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
