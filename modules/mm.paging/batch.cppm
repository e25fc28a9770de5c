// What one call owes to the world outside the tree, in the order that makes it safe:
//
//     take every table that it will need  ->  change entries  ->  flush once  ->  return tables
//
// So a call that cannot have its tables has changed nothing, and no processor is still walking a
// table that goes back.
export module mm.paging:change;
import mm.vocabulary;
import :format;
import :node;

export namespace mm::paging {

enum class Result : int { ok = 0, invalid = -1, no_memory = -2, occupied = -3, unmapped = -4 };

/// All that a tree needs. It is a handle, which is copied. Its numbers are addresses and bytes.
template <class H>
concept TableHost = requires(const H host, uint64_t table, uint64_t address, uint64_t size) {
    { host.take_table() } -> std::same_as<uint64_t>; // with any contents; 0 if there is none
    host.return_table(table);
    { host.reach(table) } -> std::same_as<void*>; // good until the tree's call ends
    host.flush(address, size);                    // then no processor remembers the range
};

/// Tables that are in no tree, each with the next one's frame in its first entry. That is doubled,
/// so that it is not valid to a processor that has yet to be flushed.
template <Format F>
class TableStack {
public:
    bool empty() const { return top_ == 0; }

    void push(const TableHost auto& host, FrameOf<F> table) {
        first_entry(host, table) = 2 * std::exchange(top_, table);
    }

    FrameOf<F> pop(const TableHost auto& host) {
        return std::exchange(top_, first_entry(host, top_) / 2);
    }

    void return_all(const TableHost auto& host) {
        while (!empty()) host.return_table(uint64_t{pop(host)} * page_size);
    }

private:
    static F::Entry& first_entry(const TableHost auto& host, FrameOf<F> table) {
        return *static_cast<F::Entry*>(host.reach(uint64_t{table} * page_size));
    }

    FrameOf<F> top_ = 0;
};

template <Format F, TableHost H>
class Change {
public:
    using Pages = paging::Pages<PageOf<F>>;

    explicit Change(const H& host) : host_(host) {}

    /// Takes `count` tables, or none.
    Result reserve(size_t count) {
        for (; count != 0; --count) {
            const uint64_t table = host_.take_table();
            if (table == 0 || table % page_size != 0 || table / page_size >= frame_limit<F>)
                return refuse(table);
            add_table(table / page_size);
        }
        return Result::ok;
    }

    void add_table(FrameOf<F> table) { reserved_.push(host_, table); }
    FrameOf<F> take_table() { return reserved_.pop(host_); }

    /// The table has been unlinked.
    void retire(FrameOf<F> table) { retired_.push(host_, table); }

    /// What a processor remembers of these pages is no longer true.
    void outdate(Pages pages) {
        stale_.begin = std::min(stale_.begin, pages.begin);
        stale_.end = std::max(stale_.end, pages.end);
    }

    void flush() {
        if (stale_.end == 0) return;
        host_.flush(uint64_t{stale_.begin} * page_size, uint64_t{stale_.count()} * page_size);
        stale_ = nothing;
    }

    void finish() {
        F::complete_stores();
        flush();
        retired_.return_all(host_);
    }

private:
    static constexpr Pages nothing{~PageOf<F>{0}, 0};

    /// The host has given no table, or one that no entry can link.
    Result refuse(uint64_t table) {
        reserved_.return_all(host_);
        if (table == 0) return Result::no_memory;
        host_.return_table(table);
        return Result::invalid;
    }

    const H& host_;
    TableStack<F> reserved_;
    TableStack<F> retired_;
    Pages stale_ = nothing;
};

} // namespace mm::paging
