// Checks the invariants of swap. mm.space's Audit checks the frames' reference counts.
//
// To check the slots' counts without any memory of its own, it subtracts each reference that it
// finds. Every count must then be zero, and a second pass adds the references again.
export module mm.swap:audit;
import mm.space;
import :slots;
import :reverse_map;

export namespace mm::swap {

template <class M>
class Audit {
public:
    explicit Audit(space::System<M>& system) : system_(system), swap_(system.frames.swap()) {}

    /// Returns the first broken invariant.
    std::optional<space::Flaw> run() {
        check_slots();
        size_t candidates = 0;
        for (Frame frame = 0; frame < swap_.pages.frame_count(); ++frame) {
            const Slot slot = swap_.pages[frame].slot;
            if (slot != 0 && (!exists(slot) || swap_.slots[slot].frame != frame))
                record("swap-cache-astray", frame);
            candidates += swap_.victims.contains(frame) ? 1 : 0;
        }
        system_.page_cache.for_each_page([&](const Object&, const CachedPage& page) {
            if (page.frame != 0 && swap_.pages[page.frame].cached != &page)
                record("page-cache-astray", page.frame);
        });
        if (candidates != system_.frames.in_use() || candidates != swap_.victims.size())
            record("frame-not-evictable");
        if (!swap_.victims.check()) record("broken-policy");
        return flaw_;
    }

private:
    void record(std::string_view kind, Frame frame = 0) {
        if (!flaw_) flaw_ = space::Flaw{kind, frame};
    }

    bool exists(Slot slot) const { return slot <= swap_.slots.highest_used(); }

    void check_slots() {
        auto& slots = swap_.slots;
        size_t in_use = 0;
        for (Slot slot = 1; exists(slot); ++slot) {
            in_use += slots[slot].references != 0 ? 1 : 0;
            const Frame frame = slots[slot].frame;
            if (frame != 0 && swap_.pages[frame].slot != slot) record("swap-cache-astray", frame);
        }
        for_each_reference([&](Slot slot) { --slots[slot].references; });
        for (Slot slot = 1; exists(slot); ++slot)
            if (slots[slot].references != 0)
                record("wrong-count-of-slot-owners", slots[slot].frame);
        for_each_reference([&](Slot slot) { ++slots[slot].references; });
        if (in_use != slots.in_use()) record("lost-slot");
    }

    void for_each_reference(auto visit) {
        const auto found = [&](Slot slot) {
            if (!exists(slot))
                record("slot-outside-swap");
            else if (slot != 0)
                visit(slot);
        };
        system_.for_each_vma([&](AddressSpace<M>& space, const Vma& vma) {
            space.tables.visit(space::for_tables<typename M::Tree>(vma.pages), [&](auto pte) {
                if (pte.is_swap_entry()) found(pte.frame());
                return true;
            });
        });
        system_.page_cache.for_each_page(
            [&](const Object&, const CachedPage& page) { found(page.slot); });
        for (Frame frame = 0; frame < swap_.pages.frame_count(); ++frame)
            found(swap_.pages[frame].slot);
    }

    space::System<M>& system_;
    M::Swap& swap_;
    std::optional<space::Flaw> flaw_;
};

} // namespace mm::swap
