// Checks the invariants of all the address spaces of a system. It counts the references to every
// frame from scratch, and compares the totals with the reference counts.
//
// Call add_space() for each address space, then forbid() for the frames that no program may map,
// and then finish().
export module mm.space:audit;
import mm.paging;
import :vma;
import :footprint;
import :page_cache;
import :system;
import :vma_tree;
import :address_space;

export namespace mm::space {

/// The first broken invariant that an audit found.
struct Flaw {
    std::string_view kind;
    Frame frame = 0;
};

template <Machine M>
class Audit {
public:
    /// `references` is scratch space, with an element for each of the machine's frames.
    Audit(System<M>& system, std::span<uint32_t> references)
        : system_(system), references_(references) {
        std::fill(references.begin(), references.end(), 0);
        system.page_cache.for_each_frame([&](const Object&, Frame frame) { count(frame); });
        for (Frame frame = 0; frame < references.size(); ++frame)
            if (system.frames.is_in_swap_cache(frame)) count(frame);
    }

    void add_space(AddressSpace<M>& space) {
        if (!space.vmas.check()) return record("broken-areas", 0);
        Page resident = 0;
        using TablePage = M::Tree::Page;
        space.tables.visit({0, static_cast<TablePage>(space.vmas.bounds().end)}, [&](auto pte) {
            const Vma& vma = *space.vmas.find(pte.page);
            const bool is_in_vma = pte.page >= vma.pages.begin && vma.may_have_ptes;
            if (!is_in_vma) record("page-in-no-area", pte.frame());
            if (pte.is_swap_entry()) return true; // mm.swap's audit counts those
            if (is_in_vma && count(pte.frame()))
                check_pte(vma, pte.page, pte.frame(), pte.rights());
            if (pte.frame() != system_.frames.zero_frame) ++resident;
            return true;
        });
        has_wrong_size_ |= resident != space.counters().resident || !has_true_footprint(space);
    }

    /// Records a flaw of this kind if any of these frames holds a user page.
    void forbid(Frame begin, Frame end, std::string_view kind) {
        for (Frame frame = begin; frame < std::min(end, references_.size()); ++frame)
            if (references_[frame] != 0) record(kind, frame);
    }

    std::optional<Flaw> finish() {
        const auto& frames = system_.frames;
        size_t in_use = 0;
        for (Frame frame = 0; frame < references_.size(); ++frame) {
            if (frame == frames.zero_frame) continue;
            if (references_[frame] != 0) ++in_use;
            // The count is 1 for a frame that is not in use, too.
            if (std::max(references_[frame], 1U) != frames.refcount(frame))
                record("wrong-count-of-owners", frame);
        }
        if (in_use != frames.in_use()) record("lost-frame", 0);
        const std::byte* zeros = system_.machine.kmap(frames.zero_frame);
        if (std::count(zeros, zeros + page_size, std::byte{0}) != page_size)
            record("zeros-written", frames.zero_frame);
        // This comes last, because most other flaws cause it too.
        if (has_wrong_size_) record("wrong-size", 0);
        return flaw_;
    }

private:
    void record(std::string_view kind, Frame frame) {
        if (!flaw_) flaw_ = Flaw{kind, frame};
    }

    static bool has_true_footprint(AddressSpace<M>& space) {
        Footprint sum;
        space.for_each_vma([&](const Vma& vma) { sum.add(vma.flags, vma.pages.count()); });
        return sum.total == space.footprint().total && sum.data == space.footprint().data;
    }

    /// Counts one reference. Returns false if the machine has no such frame.
    bool count(Frame frame) {
        if (frame >= references_.size()) {
            record("frame-outside-memory", frame);
            return false;
        }
        ++references_[frame];
        return true;
    }

    /// The right to execute is not checked, because not every PTE format can withhold it.
    void check_pte(const Vma& vma, Page page, Frame frame, Rights rights) {
        if (!includes(vma.flags.rights, without(rights, Rights::execute)))
            record("rights-beyond-area", frame);
        if (vma.flags.is_shared && frame != vma.object->frame_at(vma.offset_of(page)))
            record("shared-page-astray", frame);
        if (!vma.flags.is_shared && includes(rights, Rights::write) &&
            !system_.frames.is_exclusive(frame))
            record("writable-without-copy", frame);
    }

    System<M>& system_;
    std::span<uint32_t> references_;
    std::optional<Flaw> flaw_;
    bool has_wrong_size_ = false;
};

} // namespace mm::space
