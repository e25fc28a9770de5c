// Where evicted pages go. A backing store is an array of slots, each of which holds one page.
//
// The store only moves bytes. Which slots are in use, and by how many PTEs, is the caller's
// business. The kernel has two stores, spare RAM and an ATA disk, both in kernel/swap_area.
export module mm.space:backing_store;
import mm.paging;

export namespace mm::space {

/// Slots are numbered from 0.
using SwapSlot = uint32_t;

/// No store has more slots than this, which is 4 GiB of pages. A slot's number therefore fits in
/// the 20 bits that a 32-bit PTE has for a frame's number.
constexpr size_t max_swap_slots = size_t{1} << 20;

/// `page` and `contents` point at one mapped page. No operation evicts a page or calls kmap().
template <class S>
concept BackingStore =
    requires(S store, SwapSlot slot, std::byte* page, const std::byte* contents) {
        { store.slot_count() } -> std::same_as<size_t>;

        // If a write fails, the slot's contents are undefined, and the caller must keep the page.
        { store.write(slot, contents) } -> std::same_as<bool>;

        // The slot keeps its contents. If a read fails, the page's contents are undefined.
        { store.read(slot, page) } -> std::same_as<bool>;

        // Says that the slot's contents are no longer needed. It need not have any.
        store.discard(slot);

        // Whether each written slot takes a frame, so that eviction makes no memory free.
        { store.takes_frames() } -> std::same_as<bool>;
    };

} // namespace mm::space
