// An ATA disk as a backing store. Slot N is page N + 1 of the disk, so the header is never written:
//
//     page    0        1        2              last_page
//           | header | slot 0 | slot 1 | ... | slot last_page - 1 |
export module swap_area:disk;
import console;
import mm.space;
import :ata;
import :header;

namespace swap_area {

using mm::space::SwapSlot;

class DiskStore {
public:
    /// Looks at every disk, says what it found, and returns the first that is marked for us. It
    /// only reads.
    static std::optional<DiskStore> find() {
        std::optional<DiskStore> found;
        for (const ata::Position& position : ata::positions) {
            const ata::Drive drive(position);
            const std::optional<uint64_t> pages = drive.identify();
            if (!pages) continue;
            std::string_view objection = objection_to(drive, *pages);
            if (objection.empty() && found) objection = "one swap disk is enough";
            if (!objection.empty()) {
                console::print("Leaving the disk {} alone: {}\n", position.name, objection);
                continue;
            }
            found = DiskStore(drive, *pages);
            console::print("Swapping to the disk {}, with room for {} pages\n", position.name,
                           found->slot_count());
        }
        return found;
    }

    size_t slot_count() const { return slot_count_; }

    bool write(SwapSlot slot, const std::byte* contents) {
        return slot < slot_count_ && note("write", slot, drive_.write(slot + 1, contents));
    }

    bool read(SwapSlot slot, std::byte* page) {
        return slot < slot_count_ && note("read", slot, drive_.read(slot + 1, page));
    }

    static void discard(SwapSlot /*slot*/) {}
    static bool takes_frames() { return false; }

private:
    DiskStore(const ata::Drive& drive, uint64_t pages)
        : drive_(drive), slot_count_(std::min<uint64_t>(pages - 1, mm::space::max_swap_slots)) {
        drive_.use_page_blocks();
    }

    static std::string_view objection_to(const ata::Drive& drive, uint64_t pages) {
        Header header{};
        if (!drive.read(0, reinterpret_cast<std::byte*>(&header)))
            return "its first page cannot be read";
        return header.objection(pages);
    }

    /// Reports only the first of a series of failures. Returns `is_done`.
    bool note(std::string_view verb, SwapSlot slot, bool is_done) {
        if (!is_done && !is_failing_)
            console::print("The swap disk has failed to {} its page {}\n", verb, slot + 1);
        is_failing_ = !is_done;
        return is_done;
    }

    ata::Drive drive_;
    size_t slot_count_;
    bool is_failing_ = false;
};

static_assert(mm::space::BackingStore<DiskStore>);

} // namespace swap_area
