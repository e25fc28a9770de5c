// A whole tree of page tables: how one begins and ends. It trusts its caller's ranges; checked.cppm
// does not.
export module mm.paging:tree;
import mm.vocabulary;
import :format;
import :node;
import :live;
import :change;
import :single;

export namespace mm::paging {

template <Format F, TableHost H>
class Tree : public Single<F, H> {
public:
    using Single<F, H>::Single;
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;
    using Top = Node<F, F::top_level>;

    static constexpr Page half = uint64_t{1} << (F::half_bits - 12);
    static constexpr bool has_upper_half = F::half_bits != 32;
    static constexpr Pages lower_half{0, half};
    static constexpr Page very_end = has_upper_half ? uint64_t{1} << 52 : half;
    static constexpr Pages upper_half{very_end - when(has_upper_half, half), very_end};

    /// Makes a tree that maps nothing.
    Result create() { return create_with(nullptr, {}); }

    /// Makes one that shows, in `shared`, whatever `leader` has there now or later. That range is
    /// whole entries of the top table. It has the leader's limit(). Neither may then be moved.
    Result create_following(Tree& leader, Pages shared) {
        const bool is_whole = (shared.begin | shared.end) % Top::stride == 0 && !shared.empty();
        if (!is_whole || leader.is_follower() || leader.root() == 0) return Result::invalid;
        return create_with(&leader, shared);
    }

    /// Takes charge of tables that someone else has made, such as a loader. They stay linked and
    /// are never returned. No page's frame or rights change, but links that withhold a right pass
    /// that on to their leaves, so load the root again afterwards.
    Result adopt(Frame root) {
        const Top top = this->template node_at<F::top_level>(root);
        const auto is_missing = [](Entry entry) { return (entry & F::valid) == 0; };
        size_t missing = 0;
        for (size_t index = 0; index < fixed_count; ++index)
            missing += is_missing(top.entries[index]);
        Change change(this->host_);
        const Result result = change.reserve(missing);
        if (result != Result::ok) return result;
        this->root_ = root;
        owns_root_ = false;
        adopt_in(top, 0);
        add_fixed_tables(change);
        change.finish();
        return Result::ok;
    }

    /// Unmaps everything and returns every table of its own. No processor may be using the tree.
    void destroy() {
        if (this->root_ == 0) return;
        this->stop_following();
        this->dismiss_followers();
        this->unmap(lower_half); // whole leaves need no tables, so this cannot fail
        if (has_upper_half) this->unmap(upper_half);
        destroy_vacant();
    }

    /// The same without a walk, for a tree that leads none, and whose own pages are all unmapped.
    void destroy_vacant() {
        if (this->root_ == 0) return;
        this->stop_following();
        Change change(this->host_);
        for (Entry& entry : std::span(this->top().entries, fixed_count))
            if (entry != 0 && (entry & F::kept) == 0)
                change.retire(frame_in<F>(std::exchange(entry, 0)));
        if (owns_root_) change.retire(this->root_);
        this->root_ = 0;
        change.finish();
    }

    /// Those below the top one, less the leader's.
    size_t table_count() const { return count_below(this->top()); }

private:
    using Change = paging::Change<F, H>;

    /// How many of the top table's entries must always be links.
    static constexpr size_t fixed_count = F::has_fixed_top ? half / Top::stride : 0;
    static constexpr Frame four_gib = 1 << 20;

    template <unsigned Level>
    static std::span<Entry> entries_in(Node<F, Level> table) {
        return {table.entries,
                F::has_fixed_top && Level == F::top_level ? fixed_count : table.size};
    }

    Result create_with(Tree* leader, Pages shared) {
        const size_t fixed = F::has_fixed_top ? fixed_count - shared.count() / Top::stride : 0;
        Change change(this->host_);
        Result result = change.reserve(1);
        if (result != Result::ok) return result;
        const Frame root = change.take_table();
        // A fixed top table is PAE's, whose address must fit in CR3.
        result = F::has_fixed_top && root >= four_gib ? Result::invalid : change.reserve(fixed);
        if (result != Result::ok) {
            this->host_.return_table(uint64_t{root} * page_size);
            return result;
        }
        this->root_ = root;
        owns_root_ = true;
        this->top().zero();
        if (leader) {
            this->follow(*leader, shared);
            this->limit_as(*leader);
        }
        add_fixed_tables(change);
        change.finish();
        return Result::ok;
    }

    void add_fixed_tables(Change& change) {
        for (Entry& entry : std::span(this->top().entries, fixed_count)) {
            if (entry != 0) continue;
            const Frame table = change.take_table();
            this->template node_at<0>(table).zero();
            live::publish();
            live::set(entry, entry_for<F>(table, F::link(F::top_level)));
        }
    }

    /// `above` is the link to `table`; 0 for the top one.
    template <unsigned Level>
    void adopt_in(Node<F, Level> table, Entry above) {
        for (Entry& entry : entries_in(table)) {
            if (entry == 0) continue;
            if ((entry & F::valid) == 0) {
                live::clear(entry);
                continue;
            }
            if (above != 0) narrow(entry, above, Level + 1, table.is_link(entry));
            if constexpr (Level != 0)
                if (table.is_link(entry)) adopt_link(table, entry);
        }
    }

    static void narrow(Entry& entry, Entry link, unsigned level, bool is_link) {
        Entry old = 0;
        do old = live::load(entry);
        while (!live::replace<F>(entry, old, F::under(link, level, old, is_link)));
    }

    /// A link to the top table itself, by which some kernels reach their tables, is not followed.
    template <unsigned Level>
    void adopt_link(Node<F, Level> table, Entry& link) {
        const Frame frame = frame_in<F>(link);
        if (frame == this->root_) return live::overwrite<F>(link, link | F::kept);
        adopt_in(this->below(table, link), link);
        live::overwrite<F>(link, entry_for<F>(frame, F::link(Level) | F::kept));
    }

    template <unsigned Level>
    size_t count_below([[maybe_unused]] Node<F, Level> table) const {
        size_t count = 0;
        if constexpr (Level != 0) {
            for (const Entry& entry : entries_in(table)) {
                const bool is_borrowed =
                    Level == F::top_level && this->borrows(&entry - table.entries);
                if (table.is_link(entry) && !is_borrowed)
                    count += 1 + count_below(this->below(table, entry));
            }
        }
        return count;
    }

    bool owns_root_ = false;
};

} // namespace mm::paging
