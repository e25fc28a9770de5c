// Where a tree starts, and how address spaces share the kernel's half.
//
//     leader's top table     | own | own |  A  |  B  |           A and B link the same tables,
//     follower's top table   | own | own |  A  |  B  |           so a change below shows in both
//
// Only a change to the leader's top table itself must be copied, so it keeps a list of its
// followers.
export module mm.paging:root;
import mm.vocabulary;
import :format;
import :node;
import :live;
import :change;

export namespace mm::paging {

template <Format F, TableHost H>
class Root {
public:
    using Entry = F::Entry;
    using Page = PageOf<F>;
    using Frame = FrameOf<F>;
    using Pages = paging::Pages<Page>;
    using Top = Node<F, F::top_level>;

    constexpr explicit Root(H host) : host_(host) {}
    Root(const Root&) = delete;
    Root& operator=(const Root&) = delete;

    /// The top table's frame; 0 while there is no tree.
    Frame root() const { return root_; }
    const H& host() const { return host_; }

    /// Whether any of the pages is the leader's, and so only the leader's to change.
    bool borrows_any(Pages pages) const {
        return leader_ && Top::index_of(pages.begin) < borrowed_end_ &&
               Top::index_of(pages.end - 1) >= borrowed_begin_;
    }

protected:
    template <unsigned Level>
    Node<F, Level> node_at(Frame table) const {
        return {static_cast<Entry*>(host_.reach(uint64_t{table} * page_size))};
    }

    template <unsigned Level>
    Node<F, Level - 1> below(Node<F, Level> /*node*/, Entry link) const {
        return node_at<Level - 1>(frame_in<F>(link));
    }

    Top top() const { return node_at<F::top_level>(root_); }

    bool borrows(size_t index) const { return index >= borrowed_begin_ && index < borrowed_end_; }

    /// Call it for each entry that has been changed.
    template <unsigned Level>
    void tell_followers([[maybe_unused]] Node<F, Level> node, [[maybe_unused]] Page page) const {
        if constexpr (Level == F::top_level)
            for (const Root* each = first_follower_; each; each = each->next_follower_)
                if (each->borrows(node.index_of(page)))
                    live::overwrite<F>(each->top()[page], node[page]);
    }

    /// `shared` is whole entries of the top table.
    void follow(Root& leader, Pages shared) {
        leader_ = &leader;
        borrowed_begin_ = Top::index_of(shared.begin);
        borrowed_end_ = Top::index_of(shared.end - 1) + 1;
        next_follower_ = std::exchange(leader.first_follower_, this);
        link_to_this_ = &leader.first_follower_;
        if (next_follower_) next_follower_->link_to_this_ = &next_follower_;
        std::copy_n(leader.top().entries + borrowed_begin_, borrowed_end_ - borrowed_begin_,
                    top().entries + borrowed_begin_);
    }

    void stop_following() {
        if (!leader_) return;
        *link_to_this_ = next_follower_;
        if (next_follower_) next_follower_->link_to_this_ = link_to_this_;
        std::fill(top().entries + borrowed_begin_, top().entries + borrowed_end_, 0);
        leader_ = nullptr;
        borrowed_begin_ = borrowed_end_ = 0;
    }

    void dismiss_followers() {
        while (first_follower_) first_follower_->stop_following();
    }

    bool is_follower() const { return leader_ != nullptr; }

    H host_;
    Frame root_ = 0;

private:
    Root* first_follower_ = nullptr;
    Root* leader_ = nullptr;
    Root* next_follower_ = nullptr;
    Root** link_to_this_ = nullptr;
    uint16_t borrowed_begin_ = 0; // indices into the top table
    uint16_t borrowed_end_ = 0;
};

} // namespace mm::paging
