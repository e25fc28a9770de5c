// The root of one tree. It supplies the operations that walk.cppm uses, and it lets a process's
// tables share the kernel's.
//
//     the kernel's root table    | own | own |  A  |  B  |     Both point to the tables A and B, so
//     a process's root table     | own | own |  A  |  B  |     a change in A or B shows in both.
//
// Only a change to the kernel's root table itself has to be copied to each process. The kernel's
// root therefore keeps a list of its sharers, like Linux's pgd_list.
export module mm.paging:root;
import mm.list;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :live;

export namespace mm::paging {

/// What a tree needs from the kernel around it. A host is a small handle, which the tree copies.
/// Unlike the tree, it works with addresses and bytes. It may also have flush_leaves(), which is
/// then called instead of flush() when no table entry has changed.
template <class H>
concept TableHost = requires(const H host, uint64_t table, uint64_t address, uint64_t size) {
    { host.take_table() } -> std::same_as<uint64_t>; // allocates a frame; 0 if there is none
    host.return_table(table);                        // frees it
    { host.reach(table) } -> std::same_as<void*>;    // a pointer, valid until the tree's call ends
    host.flush(address, size);                       // flushes the range from every TLB
};

template <Format F, TableHost H>
class Root {
public:
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;
    using Position = paging::Position<Entry>;
    using RootTable = TableView<F, F::top_level>;

    static constexpr unsigned top_level = F::top_level;
    static constexpr unsigned index_bits = std::countr_zero(RootTable::entry_count);

    constexpr explicit Root(H host) : host_(host) {}
    Root(const Root&) = delete;
    Root& operator=(const Root&) = delete;

    const H& host() const { return host_; }
    H& host() { return host_; }

    /// The root table's frame, or 0 while there is no tree.
    Frame frame() const { return frame_; }
    void set_frame(Frame frame) { frame_ = frame; }

    // Reading tables.

    Entry* entries_at(Frame table) const {
        return static_cast<Entry*>(host_.reach(uint64_t{table} * page_size));
    }

    RootTable table() const { return {entries_at(frame_)}; }

    std::span<Entry> all_entries(Frame table, unsigned level) const {
        return {entries_at(table), level == top_level ? root_entry_count<F> : entry_count<F>};
    }

    /// Returns the bits of the page number that index a table at `level`. If it can, it shifts in
    /// 32 bits, because a 64-bit shift would be a library call on some 32-bit processors.
    static size_t index_of(Page page, unsigned level) {
        if constexpr (sizeof(Page) <= sizeof(size_t))
            return (page >> level * index_bits) % RootTable::entry_count;
        if (level == 0) return page % RootTable::entry_count;
        using Word = std::conditional_t<F::top_level * index_bits <= 32, uint32_t, uint64_t>;
        const auto above_level_0 = static_cast<Word>(page >> index_bits);
        return (above_level_0 >> (level - 1) * index_bits) % RootTable::entry_count;
    }

    static Frame frame_in(Entry entry) { return paging::frame_in<F>(entry); }
    static bool points_to_table(Position at) { return is_table_entry<F>(at.entry(), at.level); }
    static bool is_table_empty(Position at) { return TableView<F, 0>{at.table}.is_empty(at.index); }

    /// Whether the table that this entry points to must stay even when it is empty. That holds for
    /// a table that was adopted from a boot loader, and for one below a fixed root.
    static bool is_pinned(Position at) {
        return (at.entry() & F::pinned) != 0 || (F::has_fixed_root && at.level == top_level);
    }

    static bool is_recursive(Position at) { return (at.entry() & F::recursive) != 0; }

    // Changing entries.

    static Entry make_table_entry(Frame table, unsigned level) {
        return entry_for<F>(table, F::table_flags(level));
    }

    /// Sets an entry that is zero, on the path to `page`.
    void set_entry(Position at, Page page, Entry value) const {
        store_entry(at, value);
        finish_mapping(page, 1, at.level != 0);
    }

    /// The caller must call finish_mapping() afterwards.
    void store_entry(Position at, Entry value) const {
        live::publish();
        live::set(at.entry(), value);
        update_sharers(at.level, at.index);
        // A fixed root changes only if it has outlived the kernel's tables that it shared. A flush
        // of this size makes the host load the root register again.
        if (F::has_fixed_root && at.level == top_level)
            flush_tlb(at.index * RootTable::pages_per_entry, RootTable::pages_per_entry, true);
    }

    /// The caller must flush the TLB afterwards.
    void clear_entry(Position at) const {
        live::clear(at.entry());
        update_sharers(at.level, at.index);
    }

    /// Makes new mappings take effect. Most processors need no TLB flush for that.
    void finish_mapping(Page first, Page count, bool has_new_tables) const {
        if constexpr (F::caches_not_present)
            flush_tlb(first, count, has_new_tables);
        else
            F::complete_stores();
    }

    void flush_tlb(Page first, Page count, [[maybe_unused]] bool has_changed_tables) const {
        const uint64_t address = uint64_t{first} * page_size;
        const uint64_t size = uint64_t{count} * page_size;
        F::complete_stores();
        if constexpr (requires { host_.flush_leaves(address, size); })
            if (!has_changed_tables) return host_.flush_leaves(address, size);
        host_.flush(address, size);
    }

    // Allocating tables.

    /// The table is not zeroed. The result is `invalid` if no entry could point to the host's
    /// frame.
    Result allocate_table(Frame& table) const {
        const uint64_t address = host_.take_table();
        if (address == 0) return Result::no_memory;
        if (address % page_size != 0 || address / page_size >= frame_limit<F>) {
            host_.return_table(address);
            return Result::invalid;
        }
        table = address / page_size;
        return Result::ok;
    }

    /// Allocates a zeroed table for each element, or none at all.
    Result allocate_tables(std::span<Frame> tables) const {
        for (size_t done = 0; done < tables.size(); ++done) {
            const Result result = allocate_table(tables[done]);
            if (result == Result::ok) continue;
            while (done != 0) free_table(tables[--done]);
            return result;
        }
        for (const Frame table : tables) TableView<F, 0>{entries_at(table)}.zero();
        return Result::ok;
    }

    void free_table(Frame table) const { host_.return_table(uint64_t{table} * page_size); }

    // Sharing the kernel's tables.

    /// `pages` must cover whole entries of the root table.
    void start_sharing(Root& kernel, Pages pages) {
        shared_begin_ = RootTable::index_of(pages.begin);
        shared_end_ = RootTable::index_of(pages.end - 1) + 1;
        kernel.sharers_.push_front(this);
        std::copy_n(kernel.table().entries + shared_begin_, shared_end_ - shared_begin_,
                    table().entries + shared_begin_);
    }

    void stop_sharing() {
        if (!is_sharer()) return;
        internal::List<Root>::remove(this);
        std::fill(table().entries + shared_begin_, table().entries + shared_end_, 0);
        shared_begin_ = shared_end_ = 0;
    }

    /// A processor that has loaded a sharer's fixed root must load it again. For other formats, the
    /// flush that follows when the kernel's pages are unmapped is enough.
    void detach_sharers() {
        while (Root* sharer = sharers_.first()) {
            const Pages shared{sharer->shared_begin_ * RootTable::pages_per_entry,
                               sharer->shared_end_ * RootTable::pages_per_entry};
            sharer->stop_sharing();
            if (F::has_fixed_root) sharer->flush_tlb(shared.begin, shared.count(), true);
        }
    }

    /// Whether this tree shares a range of the kernel's. Only the kernel's tree may change it.
    bool is_sharer() const { return shared_end_ != 0; }
    bool is_shared(size_t index) const { return index >= shared_begin_ && index < shared_end_; }

    bool is_any_shared(Pages pages) const {
        return is_sharer() && RootTable::index_of(pages.begin) < shared_end_ &&
               RootTable::index_of(pages.end - 1) >= shared_begin_;
    }

    /// Call this after changing any entry. If it is in the root table, the sharers get a copy.
    void update_sharers(unsigned level, size_t index) const {
        if (level != top_level) return;
        for (const Root* sharer = sharers_.first(); sharer; sharer = sharer->next)
            if (sharer->is_shared(index))
                live::overwrite<F>(sharer->table().entries[index], table().entries[index]);
    }

    // The links of the kernel's list of sharers.
    Root* next = nullptr;
    Root** pprev = nullptr;

private:
    H host_;
    Frame frame_ = 0;
    internal::List<Root> sharers_;
    uint16_t shared_begin_ = 0; // indices in the root table
    uint16_t shared_end_ = 0;
};

} // namespace mm::paging
