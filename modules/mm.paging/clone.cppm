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
        const Pages copies{pages.begin + distance_, pages.end + distance_};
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
    Result copy_range(const Root<F, H>& parent, Pages pages) {
        Result result = Result::ok;
        while (!pages.empty() && result == Result::ok) {
            const Slice slice = take_slice(parent, pages);
            result = slice.is_large_page() ? copy_large_page(slice) : copy_ptes(slice);
        }
        return result;
    }

    /// map_page() adds the first PTE of each of the child's tables, and with it any missing tables.
    /// The others are simply stored beside it.
    Result copy_ptes(const Slice<F>& slice) {
        Editor editor = editor_;
        Entry changed_bits = 0;
        Entry* table = nullptr;
        Page page = slice.pages.begin;
        for (const Entry& source : slice.entries()) {
            const Entry old = live::load(source);
            const Entry pte = is_page<F>(old) ? editor(Leaf<F>{page, 1, old}) : old;
            const Page copy = page++ + distance_;
            const size_t index = copy % entry_count<F>;
            changed_bits |= old ^ pte;
            if (index == 0) table = nullptr;
            if (table) {
                live::set(table[index], pte);
            } else if (pte != 0) {
                const Result result = map_page(child_, copy, pte);
                if (result != Result::ok) return result;
                table = walk(child_, copy).table;
            }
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
        const Pages copies{slice.pages.begin + distance_, slice.pages.end + distance_};
        const FrameOf<F> first = leaf.frame() + (slice.pages.begin - leaf.page);
        return map_contiguous(child_, copies, first, flags, std::min(largest_, leaf.count));
    }

    Root<F, H>& child_;
    Page distance_;
    Page largest_;
    Editor editor_;
    bool edits_parent_ = false;
};

} // namespace mm::paging
