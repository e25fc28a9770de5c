// Mapping a range of pages, with the largest pages that fit. With 2 MiB pages at level 1, mapping
// the range from 1.5 to 6 MiB gives:
//
//     level 1   |  table entry  |  2 MiB page  |  2 MiB page  |  not present  |
//     level 0   |       . . 4K..|
//
// Mapping takes two passes. The first checks that no page is mapped and counts the missing tables.
// Those are then allocated, so the second pass, which writes the entries, cannot fail.
//
// Cost: a few instructions for each entry in the range, plus zeroing each new table.
export module mm.paging:map_range;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :slice;
import :batch;

namespace mm::paging {

/// A leaf PTE's bits apart from its frame, for each level that can have one.
template <Format F>
using LeafFlags = std::array<typename F::Entry, F::highest_leaf + 1>;

/// What a range is to be mapped to.
template <Format F, class FrameOfPage>
struct Target {
    FrameOfPage frame_of;
    LeafFlags<F> flags;
    PageOf<F> largest; // the most pages that one leaf PTE may map

    F::Entry make_pte(unsigned level, PageOf<F> page) const {
        return entry_for<F>(frame_of(page), flags[level]);
    }
};

/// The FrameOfPage for a range of contiguous frames.
template <Format F>
struct Contiguous {
    FrameOf<F> offset;
    FrameOf<F> operator()(PageOf<F> page) const { return page + offset; }
};

/// Counts the tables that it takes to map `pages` below entries at `level` that have no table.
template <Format F>
size_t count_new_tables(Pages<PageOf<F>> pages, unsigned level, PageOf<F> largest) {
    size_t count = 0;
    while (level != 0 && !pages.empty()) {
        const Pages part = take_part<F>(pages, level);
        if (!fits_one_leaf<F>(part, level, largest))
            count += 1 + count_new_tables<F>(part, level - 1, largest);
    }
    return count;
}

/// `pte` is that of the first page, in a table at level 0.
template <Format F, class FrameOfPage>
void set_ptes(typename F::Entry* pte, Pages<PageOf<F>> pages, Target<F, FrameOfPage> target) {
    for (auto page = pages.begin; page != pages.end; ++page)
        live::set(*pte++, target.make_pte(0, page));
}

/// For contiguous frames each PTE is the previous one plus a constant. A 32-bit processor adds to a
/// 64-bit PTE in half the time that it takes to build one.
template <Format F>
void set_ptes(typename F::Entry* first, Pages<PageOf<F>> pages,
              const Target<F, Contiguous<F>>& target) {
    auto value = target.make_pte(0, pages.begin);
    for (auto& pte : std::span(first, static_cast<size_t>(pages.count())))
        live::set(pte, std::exchange(value, value + entry_for<F>(1, 0)));
}

/// One step of the second pass. It returns the pages that it has mapped, from the front of `pages`.
/// That is none if it has only added a table above level 0, into which the next step will walk.
template <Format F, TableHost H>
PageOf<F> map_some(FlushBatch<F, H>& batch, Pages<PageOf<F>> pages, const auto& target) {
    const Root<F, H>& root = batch.root();
    const Position at = walk(root, pages.begin);
    const Pages part = take_part<F>(pages, std::max(at.level, 1U));
    if (at.level == 0) {
        set_ptes(&at.entry(), part, target);
    } else if (fits_one_leaf<F>(part, at.level, target.largest)) {
        root.store_entry(at, target.make_pte(at.level, part.begin));
    } else {
        const FrameOf<F> frame = batch.take_reserved();
        const TableView<F, 0> table{root.entries_at(frame)};
        const bool sets_every_pte = at.level == 1 && part.count() == entry_count<F>;
        if (!sets_every_pte) table.zero();
        if (at.level == 1) set_ptes(&table[part.begin], part, target);
        root.store_entry(at, root.make_table_entry(frame, at.level));
        if (at.level != 1) return 0;
    }
    return part.count();
}

/// Maps all the pages, or none.
template <Format F, TableHost H>
Result map_range(const Root<F, H>& root, Pages<PageOf<F>> pages, const auto& target) {
    size_t missing_tables = 0;
    for (Pages rest = pages; !rest.empty();) {
        const Slice slice = take_slice(root, rest);
        if (!is_hole(slice)) return Result::occupied;
        missing_tables += count_new_tables<F>(slice.pages, slice.at.level, target.largest);
    }
    FlushBatch batch(root);
    const Result result = batch.reserve_tables(missing_tables);
    if (result != Result::ok) return result;
    live::publish();
    for (Pages rest = pages; !rest.empty();) rest.begin += map_some(batch, rest, target);
    root.finish_mapping(pages.begin, pages.count(), missing_tables != 0);
    return Result::ok;
}

/// Maps the pages to the frames from `first` on, in leaves of at most `largest` pages.
template <Format F, TableHost H>
Result map_contiguous(const Root<F, H>& root, Pages<PageOf<F>> pages, FrameOf<F> first,
                      const LeafFlags<F>& flags, PageOf<F> largest) {
    // A large page and its frames must both be aligned to its size, so that size must divide the
    // offset between them.
    const FrameOf<F> offset = first - pages.begin;
    const PageOf<F> sizes = static_cast<PageOf<F>>(offset) | largest;
    const PageOf<F> lowest_bit = sizes & (0 - sizes);
    return map_range(root, pages, Target<F, Contiguous<F>>{{offset}, flags, lowest_bit});
}

} // namespace mm::paging
