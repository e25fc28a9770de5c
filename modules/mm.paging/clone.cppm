// Giving a child the mappings of its parent, as fork does. The frames are shared, not copied. An
// editor changes each leaf PTE in both trees, usually to make it read-only for copy on write:
//
//                 before              after
//     parent      frame 7, write      frame 7, read
//     child       not present         frame 7, read
//
// The child's entries are written first, because only that step and a split can fail. If it does
// fail, they are unmapped again, and the parent has not been touched.
//
// Cost: a few instructions for each entry in the range, plus zeroing each of the child's new
// tables.
export module mm.paging:clone;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;
import :map_range;
import :split;
import :unmap_range;
import :edit_range;

namespace mm::paging {

template <Format F, TableHost H, class Editor>
class Cloner {
public:
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Pages = paging::Pages<Page>;

    /// Each page appears in the child `distance` pages further on, in a leaf of at most `largest`.
    Cloner(Root<F, H>& child, Page distance, Page largest, Editor editor)
        : child_(child), distance_(distance), largest_(largest), editor_(editor) {}

    /// Clones all of the range or, on failure, nothing.
    Result clone(const Root<F, H>& parent, Pages pages) {
        const Pages copies = in_child(pages);
        if (!is_unmapped(child_, copies)) return Result::occupied;

        FlushBatch splits(parent);
        Result result = copy_range(parent, pages);
        if (result == Result::ok && edits_parent_)
            result = splits.reserve_tables(count_splits(parent, pages, largest_leaf<F>));
        if (result != Result::ok) {
            unmap_range(child_, copies, IgnoreLeaves{});
            return result;
        }
        child_.finish_mapping(copies.begin, copies.count(), false);
        if (!edits_parent_) return Result::ok;
        if (F::highest_leaf != 0) make_splits(splits, pages, largest_leaf<F>);
        edit_range(parent, pages, editor_);
        return Result::ok;
    }

private:
    Pages in_child(Pages pages) const { return {pages.begin + distance_, pages.end + distance_}; }

    Result copy_range(const Root<F, H>& parent, Pages pages) {
        Result result = Result::ok;
        while (!pages.empty() && result == Result::ok) {
            const Slice slice = take_slice(parent, pages);
            if (slice.is_large_page()) {
                result = copy_large_page(slice);
            } else if (slice.at.level == 0) {
                // The child's table may end sooner. The rest of the slice then comes next.
                Pages copies = in_child(slice.pages);
                const Pages part = take_part<F>(copies, 1);
                pages.begin -= copies.count();
                result = copy_ptes(&slice.at.entry(), part);
            }
        }
        return result;
    }

    /// `copies` lie in one table of the child's, and `source` is the parent's PTE for the first.
    Result copy_ptes(const Entry* source, Pages copies) {
        for (; !copies.empty() && *source == 0; ++source) ++copies.begin;
        if (copies.empty()) return Result::ok;
        // Mapping any entry at all makes the tables that are missing. It is overwritten below.
        const Result result = map_page(child_, copies.begin, make_swap_entry<F>(0));
        if (result != Result::ok) return result;

        Editor editor = editor_;
        Entry changed_bits = 0;
        Page page = copies.begin - distance_;
        const auto count = static_cast<size_t>(copies.count());
        for (Entry& copy : std::span(&walk(child_, copies.begin).entry(), count)) {
            const Entry old = live::load(*source++);
            const Entry pte = is_page<F>(old) ? editor(Leaf<F>{page, 1, old}) : old;
            live::set(copy, pte);
            changed_bits |= old ^ pte;
            ++page;
        }
        edits_parent_ = edits_parent_ || changed_bits != 0;
        return Result::ok;
    }

    /// The child gets smaller pages if the slice is only a part of the large page.
    Result copy_large_page(const Slice<F>& slice) {
        const Leaf<F> leaf{slice.leaf_page(), slice.leaf_size(), live::load(slice.at.entry())};
        const Entry pte = editor_(leaf);
        edits_parent_ = edits_parent_ || pte != leaf.entry;

        LeafFlags<F> flags{};
        flags[slice.at.level] = pte - entry_for<F>(leaf.frame(), 0);
        for (unsigned level = slice.at.level; level != 0; --level)
            flags[level - 1] = F::first_subpage(flags[level], level);
        const FrameOf<F> first = leaf.frame() + (slice.pages.begin - leaf.page);
        return map_contiguous(child_, in_child(slice.pages), first, flags,
                              std::min(largest_, leaf.count));
    }

    Root<F, H>& child_;
    Page distance_;
    Page largest_;
    Editor editor_;
    bool edits_parent_ = false;
};

} // namespace mm::paging
