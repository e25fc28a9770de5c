// The slots of a backing store, and their reference counts. They are to swapped pages what frames
// are to resident ones.
//
// A slot has one reference for each swap entry that names it, and one more while a cache knows it:
// the swap cache for a private page, or the page cache for a page of an object. Dropping the last
// reference frees the slot. A slot is written once, when it is allocated.
//
// Cost: constant time, and 12 bytes for each slot.
export module mm.swap:slots;
import mm.replace;
import mm.space;

export namespace mm::swap {

using replace::no_shadow, replace::Shadow;
using space::Frame;

/// One more than the store's number for the slot, so that 0 means "no slot".
using Slot = uint32_t;

constexpr size_t max_slots = space::max_swap_slots - 1;

struct SlotState {
    uint32_t references;
    uint32_t frame; // the swap cache: a frame that has the same contents, or 0
    union {
        Shadow shadow; // what the policy wants to remember of the page
        Slot next_free;
    };
};

template <space::BackingStore Store>
class Slots {
public:
    /// `states` has an element for each slot that may be used, and need not be initialized.
    Slots(Store& store, std::span<SlotState> states) : store_(store), states_(states) {}

    /// Copies a page to a new slot, which has one reference. Returns 0 if no slot is free or the
    /// write fails.
    Slot write(const std::byte* contents) {
        const Slot slot = allocate();
        if (slot == 0) return 0;
        if (store_.write(slot - 1, contents)) {
            ++writes_;
            return slot;
        }
        put(slot);
        return 0;
    }

    bool read(Slot slot, std::byte* page) {
        if (!store_.read(slot - 1, page)) return false;
        ++reads_;
        return true;
    }

    void get(Slot slot) { ++(*this)[slot].references; }

    /// A freed slot goes to the back of a queue, so one that cannot be written is retried last.
    void put(Slot slot) {
        if (--(*this)[slot].references != 0) return;
        store_.discard(slot - 1);
        (*this)[slot].next_free = 0;
        (first_free_ == 0 ? first_free_ : (*this)[last_free_].next_free) = slot;
        last_free_ = slot;
        --in_use_;
    }

    SlotState& operator[](Slot slot) const { return states_[slot - 1]; }

    size_t total() const { return states_.size(); }
    size_t in_use() const { return in_use_; }
    bool is_full() const { return in_use_ == total(); }

    /// The slots above this one have never been used, and have no state.
    Slot highest_used() const { return highest_used_; }

    // The transfers that succeeded.
    uint32_t reads() const { return reads_; }
    uint32_t writes() const { return writes_; }

private:
    Slot allocate() {
        if (is_full()) return 0;
        const Slot slot = highest_used_ < total()
                              ? ++highest_used_
                              : std::exchange(first_free_, (*this)[first_free_].next_free);
        (*this)[slot] = {.references = 1, .frame = 0, .shadow = no_shadow};
        ++in_use_;
        return slot;
    }

    Store& store_;
    std::span<SlotState> states_;
    Slot highest_used_ = 0;
    Slot first_free_ = 0;
    Slot last_free_ = 0;
    size_t in_use_ = 0;
    uint32_t reads_ = 0;
    uint32_t writes_ = 0;
};

} // namespace mm::swap
