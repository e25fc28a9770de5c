// A batch of TLB flushes for one operation on a range, like Linux's mmu_gather. It also holds the
// operation's tables, so that the steps happen in the safe order:
//
//     allocate all new tables  ->  change entries  ->  flush the TLB once  ->  free old tables
//
// An operation that cannot get its tables has therefore changed nothing, and no processor is still
// walking a table when it is freed.
export module mm.paging:batch;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :root;

namespace mm::paging {

/// A stack of tables that are in no tree. Each table's first entry holds the next table's frame
/// number, shifted left by one bit. The present bit is thus clear, in case a processor reads the
/// entry before its TLB is flushed.
export template <Format F>
class TableStack {
public:
    bool empty() const { return top_ == 0; }

    void push(const TableHost auto& host, FrameOf<F> table) {
        first_entry(host, table) = std::exchange(top_, table) << 1;
    }

    FrameOf<F> pop(const TableHost auto& host) {
        return std::exchange(top_, first_entry(host, top_) >> 1);
    }

    [[gnu::noinline]] void return_all(const TableHost auto& host) {
        while (!empty()) host.return_table(uint64_t{pop(host)} * page_size);
    }

private:
    static F::Entry& first_entry(const TableHost auto& host, FrameOf<F> table) {
        return *static_cast<F::Entry*>(host.reach(uint64_t{table} * page_size));
    }

    FrameOf<F> top_ = 0;
};

template <Format F, TableHost H>
class FlushBatch {
public:
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<PageOf<F>>;

    explicit FlushBatch(const Root<F, H>& root) : root_(root) {}

    const Root<F, H>& root() const { return root_; }

    /// Allocates `count` tables for take_reserved(), or none at all.
    Result reserve_tables(size_t count) {
        for (; count != 0; --count) {
            Frame table = 0;
            const Result result = root_.allocate_table(table);
            if (result != Result::ok) {
                return_reserved();
                return result;
            }
            add_reserved(table);
        }
        return Result::ok;
    }

    void add_reserved(Frame table) { reserved_.push(root_.host(), table); }
    bool has_reserved() const { return !reserved_.empty(); }
    void return_reserved() { reserved_.return_all(root_.host()); }
    Frame take_reserved() { return reserved_.pop(root_.host()); }

    /// The table must have been detached from the tree.
    void free_after_flush(Frame table) { detached_.push(root_.host(), table); }

    /// Widens the range that the next flush will cover.
    void invalidate(Pages pages) {
        stale_.begin = std::min(stale_.begin, pages.begin);
        stale_.end = std::max(stale_.end, pages.end);
    }

    /// The same, after a change to a table entry.
    void invalidate_tables(Pages pages) {
        invalidate(pages);
        has_changed_tables_ = true;
    }

    [[gnu::noinline]] void flush() {
        if (stale_.end == 0) return F::complete_stores();
        root_.flush_tlb(stale_.begin, stale_.count(), has_changed_tables_);
        stale_ = nothing;
    }

    void finish() {
        flush();
        detached_.return_all(root_.host());
    }

private:
    static constexpr Pages nothing{~PageOf<F>{0}, 0};

    const Root<F, H>& root_;
    TableStack<F> reserved_;
    TableStack<F> detached_;
    Pages stale_ = nothing;
    bool has_changed_tables_ = false;
};

} // namespace mm::paging
