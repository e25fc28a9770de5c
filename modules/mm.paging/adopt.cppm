// Taking over a boot loader's tables. This module expects a tree, in which one entry points to each
// table. A loader's tables may break that rule in two ways:
//
//     a shared table       Two entries point to it, say for an identity map and for the kernel's
//                          own addresses. The second entry gets a copy, so that a change at one
//                          address no longer shows at the other.
//     a recursive entry    It points to a table of its own level or a higher one, which makes the
//                          tables themselves appear as pages. It is marked, and left as it is.
//
// Every other table entry is pinned, and an entry that is not present becomes zero. No address
// changes its permissions.
//
// The first pass only reads. It refuses what the format cannot represent, and reserves the tables
// for the copies. The second pass therefore cannot fail.
//
// Cost: there is no memory for a set of the tables seen so far, so each table entry takes a search
// of the levels above it. It takes one of its own level too, unless its table lies above or below
// all the earlier ones, as it does if the loader allocated them in order.
export module mm.paging:adopt;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;
import :root;
import :batch;
import :lifetime;

namespace mm::paging {

/// `accepts(leaf)` may refuse a leaf PTE for reasons of the caller's. `leaf.page` is not set.
template <Format F, TableHost H, class Accepts>
class Adoption {
public:
    using Entry = F::Entry;
    using Frame = FrameOf<F>;

    Adoption(Root<F, H>& root, Frame root_table, Accepts accepts)
        : root_(root), root_table_(root_table), accepts_(accepts), batch_(root) {}

    [[gnu::cold]] Result run() {
        Result result = check(root_table_, F::top_level, false);
        if (result != Result::ok) {
            batch_.return_reserved();
            return result;
        }
        root_.set_frame(root_table_);
        seen_ = {};
        take_over(root_table_, F::top_level, false);
        add_fixed_tables(batch_);
        F::complete_stores();
        // Until this flush, a processor may still reach a shared table through its second entry.
        if (has_copied_)
            for (const auto half : halves<F>) root_.flush_tlb(half.begin, half.count(), true);
        return Result::ok;
    }

    bool has_recursive_entry() const { return has_recursive_entry_; }

private:
    /// The first pass. `is_copied` says that the table will be a copy, as will all those below it.
    [[gnu::cold]] Result check(Frame table, unsigned level, bool is_copied) {
        for (const Entry& entry : root_.all_entries(table, level)) {
            Result result = Result::ok;
            if ((entry & F::present) == 0) {
                if (F::has_fixed_root && level == F::top_level) result = batch_.reserve_tables(1);
            } else if (!F::is_supported(entry, level)) {
                result = Result::invalid;
            } else if (level == 0 || !F::points_to_table(entry)) {
                if (level > F::highest_leaf || !accepts_leaf(entry, level)) return Result::invalid;
            } else if (is_recursive(entry, level)) {
                if (F::recursive == 0) return Result::invalid;
                has_recursive_entry_ = true;
            } else {
                const bool needs_copy = is_copied || is_second_entry(entry, level);
                if (needs_copy) result = batch_.reserve_tables(1);
                if (result == Result::ok) result = check(frame_in<F>(entry), level - 1, needs_copy);
            }
            if (result != Result::ok) return result;
        }
        return Result::ok;
    }

    /// A large page's frame must be aligned to its size. The flags that first_subpage() moves out
    /// of the frame number do not count.
    bool accepts_leaf(Entry entry, unsigned level) {
        const Leaf<F> leaf{0, pages_per_entry<F>[level], entry};
        for (; level != 0; --level) entry = F::first_subpage(entry, level);
        return frame_in<F>(entry) == leaf.frame() && accepts_(leaf);
    }

    /// The second pass, which makes the same decisions as the first.
    [[gnu::cold]] void take_over(Frame table, unsigned level, bool is_copy) {
        for (Entry& entry : root_.all_entries(table, level)) {
            if ((entry & F::present) == 0) live::clear(entry);
            if (!is_table_entry<F>(entry, level)) continue;

            Frame child = frame_in<F>(entry);
            Entry flags = (entry - entry_for<F>(child, 0)) & ~(F::pinned | F::recursive);
            if (is_recursive(entry, level)) {
                flags |= F::pinned | F::recursive;
            } else if (is_copy || is_second_entry(entry, level)) {
                child = copy_of(child);
                take_over(child, level - 1, true);
            } else {
                flags |= F::pinned;
                take_over(child, level - 1, false);
            }
            live::publish();
            live::overwrite<F>(entry, entry_for<F>(child, flags));
        }
    }

    Frame copy_of(Frame table) {
        const Frame copy = batch_.take_reserved();
        std::copy_n(root_.entries_at(table), entry_count<F>, root_.entries_at(copy));
        has_copied_ = true;
        return copy;
    }

    bool is_recursive(Entry entry, unsigned level) const {
        const Frame table = frame_in<F>(entry);
        for (unsigned above = level + 1; above <= F::top_level; ++above)
            if (first_entry_to(table, above)) return true;
        return table == root_table_;
    }

    /// Whether an earlier entry of the same level points to the same table.
    bool is_second_entry(const Entry& entry, unsigned level) {
        const Frame table = frame_in<F>(entry);
        const bool may_be_seen = seen_.lowest <= table && table <= seen_.highest;
        seen_ = {std::min(seen_.lowest, table), std::max(seen_.highest, table)};
        return may_be_seen && first_entry_to(table, level) != &entry;
    }

    const Entry* first_entry_to(Frame target, unsigned level) const {
        return search(root_table_, F::top_level, target, level);
    }

    /// Returns the first entry at `last_level`, in address order, that points to `target`.
    [[gnu::cold]] const Entry* search(Frame table, unsigned level, Frame target,
                                      unsigned last_level) const {
        for (const Entry& entry : root_.all_entries(table, level)) {
            if ((entry & F::present) == 0 || !F::points_to_table(entry)) continue;
            const Frame child = frame_in<F>(entry);
            if (level == last_level) {
                if (child == target) return &entry;
            } else if (const Entry* found = search(child, level - 1, target, last_level)) {
                return found;
            }
        }
        return nullptr;
    }

    struct Bounds {
        Frame lowest = ~Frame{0};
        Frame highest = 0;
    };

    Root<F, H>& root_;
    Frame root_table_;
    Accepts accepts_;
    FlushBatch<F, H> batch_;
    Bounds seen_; // of the tables that this pass has met
    bool has_recursive_entry_ = false;
    bool has_copied_ = false;
};

} // namespace mm::paging
