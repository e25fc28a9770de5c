// The backing store that a run of programs uses: the swap disk if there is one, or else spare RAM.
export module swap_area;
import mm.space;
export import :ram;

namespace swap_area {
constinit RamStore ram;
}

export namespace swap_area {

/// Only one may be open at a time. The caller of read(), write() and discard() holds the memory
/// manager's lock.
class Store {
public:
    /// Spare RAM is of use only to a run whose frames are limited. Any other run has no slots
    /// unless there is a disk. Returns false if memory has run out.
    bool open(bool are_frames_limited) {
        uses_ram_ = are_frames_limited && ram.open();
        return uses_ram_ == are_frames_limited;
    }

    /// Every slot must have been discarded. It does nothing to a store that is not open.
    void close() {
        if (std::exchange(uses_ram_, false)) ram.close();
    }

    size_t slot_count() const { return uses_ram_ ? RamStore::slot_count() : 0; }
    bool write(SwapSlot slot, const std::byte* contents) const { return ram.write(slot, contents); }
    bool read(SwapSlot slot, std::byte* page) const { return ram.read(slot, page); }
    void discard(SwapSlot slot) const { ram.discard(slot); }
    bool takes_frames() const { return uses_ram_; }

private:
    bool uses_ram_ = false;
};

static_assert(mm::space::BackingStore<Store>);

} // namespace swap_area
