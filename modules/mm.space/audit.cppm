// Counts the owners of every frame afresh, and checks the invariants of all the spaces of a system.
//
// Show it each space, then the frames that no program may have; then finish.
export module mm.space:audit;
import mm.paging;
import :object;
import :areas;
import :system;
import :algorithm;

export namespace mm::space {

/// The first thing that an audit found wrong.
struct Flaw {
    std::string_view kind;
    Frame frame = 0;
};

template <Machine M>
class Audit {
public:
    /// `tally` has room for each of the machine's frames.
    Audit(System<M>& system, std::span<uint32_t> tally) : system_(system), tally_(tally) {
        std::fill(tally.begin(), tally.end(), 0);
        system.for_each_object_frame([&](const Object&, Frame frame) { count(frame); });
    }

    void add_space(Algorithm<M>& space) {
        if (!space.areas.check()) return note("broken-areas", 0);
        using TablePage = M::Tree::Page;
        space.tables.visit({0, static_cast<TablePage>(space.areas.bounds().end)}, [&](auto leaf) {
            const Area& area = *space.areas.first_from(leaf.page);
            if (leaf.page < area.pages.begin || !area.is_touched)
                note("page-in-no-area", leaf.frame());
            else if (count(leaf.frame()))
                check_entry(area.terms, leaf.page, leaf.frame(), leaf.rights());
            return true;
        });
    }

    /// No page may be in these frames. If one is, that is a flaw of this kind.
    void forbid(Frame begin, Frame end, std::string_view kind) {
        for (Frame frame = begin; frame < std::min(end, tally_.size()); ++frame)
            if (tally_[frame] != 0) note(kind, frame);
    }

    std::optional<Flaw> finish() {
        size_t frames = 0;
        for (Frame frame = 0; frame < tally_.size(); ++frame) {
            if (frame == system_.zero_frame) continue;
            if (tally_[frame] != 0) ++frames;
            if (std::max(tally_[frame], 1U) != system_.owners.count(frame))
                note("wrong-count-of-owners", frame);
        }
        if (frames != system_.frames()) note("lost-frame", 0);
        const std::byte* zeros = system_.machine.view(system_.zero_frame);
        if (std::count(zeros, zeros + page_size, std::byte{0}) != page_size)
            note("zeros-written", system_.zero_frame);
        return flaw_;
    }

private:
    void note(std::string_view kind, Frame frame) {
        if (!flaw_) flaw_ = Flaw{kind, frame};
    }

    /// False if there is no such frame.
    bool count(Frame frame) {
        if (frame >= tally_.size()) {
            note("frame-outside-memory", frame);
            return false;
        }
        ++tally_[frame];
        return true;
    }

    /// Executing is left out: not every format can forbid it.
    void check_entry(const Terms& terms, Page page, Frame frame, Rights rights) {
        if (!includes(terms.rights, without(rights, Rights::execute)))
            note("rights-beyond-area", frame);
        if (terms.is_shared && frame != terms.object->frame_at(page + terms.shift))
            note("shared-page-astray", frame);
        if (!terms.is_shared && includes(rights, Rights::write) && !system_.has_one_owner(frame))
            note("writable-without-copy", frame);
    }

    System<M>& system_;
    std::span<uint32_t> tally_;
    std::optional<Flaw> flaw_;
};

} // namespace mm::space
