// The backing store that a run of programs uses: the swap disk if there is one, or else spare RAM.
export module swap_area;
import mm.space;
export import :ram;    // spare RAM as a store
export import :ata;    // the disk driver
export import :header; // which disks may be written
export import :disk;   // a disk as a store

namespace swap_area {

constinit RamStore ram;
constinit std::optional<DiskStore> disk;

} // namespace swap_area

export namespace swap_area {

/// Call this once, at boot.
void find_disk() { disk = DiskStore::find(); }

/// Only one may be open at a time. The caller of read(), write() and discard() holds the memory
/// manager's lock.
class Store {
public:
    /// Returns false if memory has run out.
    bool open() {
        if (disk) return true;
        uses_ram_ = ram.open();
        return uses_ram_;
    }

    /// Every slot must have been discarded. It does nothing to a store that is not open.
    void close() {
        if (std::exchange(uses_ram_, false)) ram.close();
    }

    size_t slot_count() const {
        if (uses_ram_) return RamStore::slot_count();
        return disk ? disk->slot_count() : 0;
    }

    bool write(SwapSlot slot, const std::byte* contents) const {
        return uses_ram_ ? ram.write(slot, contents) : disk && disk->write(slot, contents);
    }

    bool read(SwapSlot slot, std::byte* page) const {
        return uses_ram_ ? ram.read(slot, page) : disk && disk->read(slot, page);
    }

    void discard(SwapSlot slot) const {
        if (uses_ram_) ram.discard(slot);
    }

    bool takes_frames() const { return uses_ram_; }

private:
    bool uses_ram_ = false;
};

static_assert(mm::space::BackingStore<Store>);

} // namespace swap_area
