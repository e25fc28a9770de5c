// The VMAs of one address space, in address order.
//
//     pages      16 ..... 20 ======= 24 .. 26 ==== 28 ......... 40 ===== 44 ... 48
//     VMA                      A              B                      C          end
//     its gap       4                  2                12                   4
//
// The VMAs are in a list, to find neighbours, and in an AVL tree (Adelson-Velsky and Landis), to
// find an address. Each VMA records the unmapped gap below it, and the widest gap in its subtree,
// as in Linux up to 6.0. A search for a gap therefore skips every subtree whose gaps are too small.
//
// An empty sentinel VMA, the end, comes last and records the last gap. The list is circular, so the
// end is also the first VMA's `previous`. Gaps count only up to a ceiling, which leaves the
// addresses above it for the stack to grow into. The guard gap below a stack does not count either.
//
// Invariants: VMAs do not overlap. The heights of a VMA's two subtrees differ by at most one.
// Cost: every operation takes O(log n) steps for n VMAs, in the worst case.
export module mm.space:vma_tree;
import mm.list;
import mm.paging;
import :vma;

export namespace mm::space {

/// The caller allocates and frees the VMAs.
class VmaTree {
public:
    VmaTree(Pages bounds, Page ceiling)
        : floor_(bounds.begin), ceiling_(ceiling), end_{{bounds.end, bounds.end}} {
        end_.previous = end_.next = &end_;
        update_gap(end_);
    }
    VmaTree(const VmaTree&) = delete;
    VmaTree& operator=(const VmaTree&) = delete;

    inline Pages bounds() const { return {floor_, end_.pages.end}; }
    inline size_t count() const { return count_; }
    inline bool is_end(const Vma* vma) const { return vma == &end_; }

    /// Returns the first VMA that ends above `page`, like Linux's find_vma(). That is the VMA which
    /// contains the page, or else the next VMA, or else the end.
    inline Vma* find(Page page) {
        if (page < gap_begin(*cached_) || page >= cached_->pages.end) cached_ = search(page);
        return cached_;
    }

    /// Returns the first page of the gap below a VMA.
    inline Page gap_begin(const Vma& vma) const {
        return is_end(vma.previous) ? floor_ : vma.previous->pages.end;
    }

    /// Returns the highest `count` consecutive unmapped pages below the ceiling, or an empty range
    /// if no gap is that large.
    [[gnu::always_inline]] Pages find_gap(Page count) {
        if (root_->widest_gap < count) return {};
        Vma* vma = root_;
        while (true) {
            if (widest_in(vma->children[right]) >= count)
                vma = vma->children[right];
            else if (vma->gap < count)
                vma = vma->children[left];
            else
                break;
        }
        cached_ = vma;
        const Page end = gap_begin(*vma) + vma->gap;
        return {end - count, end};
    }

    /// `vma` must lie in the gap below `next`.
    inline void insert(Vma& vma, Vma& next) {
        VmaList::insert_before(&next, &vma);
        // The new leaf goes between its two neighbours. One of them always lacks a child on the
        // side that faces the other.
        if (!next.children[left])
            set_child(next, left, &vma);
        else
            set_child(*vma.previous, right, &vma);
        ++count_;
        cached_ = &vma;
        vma.gap = vma.widest_gap = compute_gap(vma);
        if (vma.parent != &next) propagate_widest_gap(vma.parent);
        update_gap(next);
        update_heights(vma.parent);
    }

    inline void erase(Vma& vma) {
        Vma& next = *vma.next;
        VmaList::unlink(&vma);
        --count_;
        cached_ = &next;
        const bool has_two_children = vma.children[left] && vma.children[right];
        Vma* changed = has_two_children ? replace_by_successor(vma) : splice_out(vma);
        update_gap(next);
        if (changed != &next) propagate_widest_gap(changed);
        update_heights(changed);
    }

    /// Extends a VMA into the gap below it.
    void extend_down(Vma& vma, Page begin) {
        vma.pages.begin = begin;
        update_gap(vma);
    }

    bool check() const {
        const Vma* last = &end_;
        size_t seen = 0;
        return !root_->parent && check_from(root_, last, seen) && last == &end_ &&
               seen == count_ + 1;
    }

private:
    using VmaList = mm::internal::CircularList<Vma>;

    enum Side : uint8_t { left, right };

    static inline Side opposite(Side side) { return side == left ? right : left; }
    static inline int height_of(const Vma* vma) { return vma ? vma->height : 0; }
    static inline Page widest_in(const Vma* vma) { return vma ? vma->widest_gap : 0; }

    /// Returns how much taller the subtree on `side` is than the other one.
    static inline int balance_factor(const Vma& vma, Side side) {
        return height_of(vma.children[side]) - height_of(vma.children[opposite(side)]);
    }

    Vma* search(Page page) {
        Vma* found = &end_;
        for (Vma* vma = root_; vma;) {
            if (page < vma->pages.end) found = vma;
            vma = vma->children[page < vma->pages.end ? left : right];
        }
        return found;
    }

    // These three compute what a VMA's `gap`, `widest_gap` and `height` should be. The last two
    // rely on the values in its children.

    inline Page compute_gap(const Vma& vma) const {
        const Page end = std::min(vma.guarded_begin(), ceiling_);
        return end - std::min(gap_begin(vma), end);
    }

    static inline Page compute_widest_gap(const Vma& vma) {
        Page widest = vma.gap;
        for (const Vma* child : vma.children)
            if (child && child->widest_gap > widest) widest = child->widest_gap;
        return widest;
    }

    static inline int compute_height(const Vma& vma) {
        return 1 + std::max(height_of(vma.children[left]), height_of(vma.children[right]));
    }

    inline void update_gap(Vma& vma) const {
        vma.gap = compute_gap(vma);
        propagate_widest_gap(&vma);
    }

    /// Updates `widest_gap` from `vma` towards the root, and stops at the first that is unchanged.
    static inline void propagate_widest_gap(Vma* vma) {
        for (; vma; vma = vma->parent) {
            const Page widest = compute_widest_gap(*vma);
            if (std::exchange(vma->widest_gap, widest) == widest) return;
        }
    }

    static inline void set_child(Vma& parent, Side side, Vma* child) {
        parent.children[side] = child;
        if (child) child->parent = &parent;
    }

    inline void replace(const Vma& old, Vma* replacement) {
        Vma* parent = old.parent;
        if (parent)
            return set_child(*parent, parent->children[left] == &old ? left : right, replacement);
        root_ = replacement;
        replacement->parent = nullptr;
    }

    // These two remove a VMA from the tree, and return the deepest VMA whose subtree has changed.

    /// The VMA must have at most one child.
    inline Vma* splice_out(const Vma& vma) {
        replace(vma, vma.children[vma.children[left] ? left : right]);
        return vma.parent;
    }

    Vma* replace_by_successor(Vma& vma) {
        Vma& replacement = *vma.next;
        Vma* changed = splice_out(replacement);
        replace(vma, &replacement);
        set_child(replacement, left, vma.children[left]);
        set_child(replacement, right, vma.children[right]);
        replacement.height = vma.height;
        replacement.widest_gap = vma.widest_gap;
        return changed == &vma ? &replacement : changed;
    }

    /// Rotates the child on `side` up into the VMA's place, and returns that child.
    Vma* rotate(Vma& vma, Side side) {
        Vma& child = *vma.children[side];
        replace(vma, &child);
        set_child(vma, side, child.children[opposite(side)]);
        set_child(child, opposite(side), &vma);
        vma.height = compute_height(vma);
        child.height = compute_height(child);
        child.widest_gap = std::exchange(vma.widest_gap, compute_widest_gap(vma));
        return &child;
    }

    /// Fixes a VMA whose subtree on `side` is too tall, with a single or a double rotation. Returns
    /// the VMA that takes its place.
    Vma* rebalance(Vma& vma, Side side) {
        Vma& child = *vma.children[side];
        if (balance_factor(child, side) < 0) rotate(child, opposite(side));
        return rotate(vma, side);
    }

    /// Updates the heights from `vma` towards the root, and rebalances on the way. It stops at the
    /// first height that is unchanged.
    inline void update_heights(Vma* vma) {
        for (; vma; vma = vma->parent) {
            const int height = std::exchange(vma->height, compute_height(*vma));
            const int factor = balance_factor(*vma, right);
            if (factor < -1 || factor > 1) vma = rebalance(*vma, factor > 0 ? right : left);
            if (vma->height == height) return;
        }
    }

    bool check_from(const Vma* vma, const Vma*& last, size_t& seen) const {
        if (!vma) return true;
        for (const Vma* child : vma->children)
            if (child && child->parent != vma) return false;
        if (!check_from(vma->children[left], last, seen)) return false;
        if (vma->previous != last || last->next != vma) return false;
        if (vma->pages.begin < gap_begin(*vma)) return false;
        if (vma->pages.begin >= vma->pages.end && !is_end(vma)) return false;
        if (vma->gap != compute_gap(*vma) || vma->widest_gap != compute_widest_gap(*vma) ||
            vma->height != compute_height(*vma))
            return false;
        last = vma;
        ++seen;
        return balance_factor(*vma, left) <= 1 && balance_factor(*vma, right) <= 1 &&
               check_from(vma->children[right], last, seen);
    }

    Page floor_;
    Page ceiling_;
    Vma end_;
    Vma* root_ = &end_;
    Vma* cached_ = &end_; // the last result of find(), which is usually the next one too
    size_t count_ = 0;
};

} // namespace mm::space
