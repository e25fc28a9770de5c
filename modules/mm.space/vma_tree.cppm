// The areas of one space: runs of pages on equal terms, in address order.
//
//     pages      16 ..... 20 ======= 24 .. 26 ==== 28 ......... 40 ===== 44 ... 48
//     area                     A              B                      C          end
//     its gap       4                  2                12                   4
//
// They are in a list, for neighbours, and in an AVL tree (Adelson-Velsky and Landis), for searches.
// Each also knows the widest gap in its subtree, as in Linux up to 6.0. So a search for room enters
// no subtree that has none. An empty area marks the end, and has the last gap. Gaps count only up
// to a ceiling, above which a stack has room to grow.
//
// Invariants: areas do not overlap. The heights of an area's two subtrees differ by at most one.
// Cost: every call takes steps in proportion to the logarithm of the number of areas, at worst.
export module mm.space:areas;
import mm.paging;
import :object;

export namespace mm::space {

using paging::Rights;

// What a program does with a page. An area's rights are some of these, or none.
constexpr Rights reading = Rights::user;
constexpr Rights writing = Rights::user | Rights::write;
constexpr Rights executing = Rights::user | Rights::execute;

enum class OnFork : uint8_t { inherit, wipe, omit };

/// What holds for every page of an area.
struct Terms {
    Rights rights{};
    bool is_shared = false; // a write goes to the object, not to a copy
    bool may_ever_write = true;
    OnFork on_fork = OnFork::inherit;
    Page stack_limit = 0;     // it grows downwards, until it has so many pages
    Object* object = nullptr; // with none, pages start as zeros
    Page shift = 0;           // a page's number plus this is its index in the object

    constexpr bool operator==(const Terms&) const = default;
};

struct Area {
    Pages pages;
    Terms terms{};
    bool is_touched = false; // or else it has no entries, and the tables need no walk

    Area* previous = nullptr;
    Area* next = nullptr;
    Area* parent = nullptr;
    std::array<Area*, 2> children{}; // the lower and the higher
    Page gap = 0;
    Page widest_gap = 0;
    int height = 1;
};

/// The areas' memory is the caller's.
class Areas {
public:
    Areas(Pages bounds, Page ceiling)
        : floor_(bounds.begin), ceiling_(ceiling), end_{{bounds.end, bounds.end}} {
        measure_gap(end_);
    }
    Areas(const Areas&) = delete;
    Areas& operator=(const Areas&) = delete;

    inline Pages bounds() const { return {floor_, end_.pages.end}; }
    inline size_t count() const { return count_; }
    inline bool is_end(const Area* area) const { return area == &end_; }

    /// The area that has the page, or else the next one, or else the end.
    inline Area* first_from(Page page) {
        if (page < gap_begin(*recent_) || page >= recent_->pages.end) recent_ = search(page);
        return recent_;
    }

    /// Where the gap below an area begins.
    inline Page gap_begin(const Area& area) const {
        return area.previous ? area.previous->pages.end : floor_;
    }

    /// The highest `count` vacant pages below the ceiling; empty if there are none.
    inline Pages find_room(Page count) {
        if (root_->widest_gap < count) return {};
        Area* area = root_;
        while (true) {
            if (widest_in(area->children[higher]) >= count)
                area = area->children[higher];
            else if (area->gap < count)
                area = area->children[lower];
            else
                break;
        }
        recent_ = area;
        const Page end = gap_begin(*area) + area->gap;
        return {end - count, end};
    }

    /// `area` lies in the gap below `next`.
    inline void insert(Area& area, Area& next) {
        area.previous = std::exchange(next.previous, &area);
        area.next = &next;
        if (area.previous) area.previous->next = &area;
        // Of two neighbours, one always has no child on the side of the other.
        if (!next.children[lower])
            adopt(next, lower, &area);
        else
            adopt(*area.previous, higher, &area);
        ++count_;
        recent_ = &area;
        measure_gap(area);
        measure_gap(next);
        balance(area.parent);
    }

    inline void erase(Area& area) {
        Area& next = *area.next;
        next.previous = area.previous;
        if (area.previous) area.previous->next = &next;
        --count_;
        recent_ = &next;
        const bool has_two = area.children[lower] && area.children[higher];
        Area* changed = has_two ? replace_by_next(area) : cut_out(area);
        measure_gap(next);
        spread_gaps(changed);
        balance(changed);
    }

    /// The area takes some of the gap below it.
    void extend_down(Area& area, Page begin) {
        area.pages.begin = begin;
        measure_gap(area);
    }

    bool check() const {
        const Area* last = nullptr;
        size_t seen = 0;
        return !root_->parent && check_from(root_, last, seen) && last == &end_ &&
               seen == count_ + 1;
    }

private:
    enum Side : uint8_t { lower, higher };

    static inline Side opposite(Side side) { return side == lower ? higher : lower; }
    static inline int height_of(const Area* area) { return area ? area->height : 0; }
    static inline Page widest_in(const Area* area) { return area ? area->widest_gap : 0; }

    /// By how much the subtree on that side is the taller.
    static inline int lean(const Area& area, Side side) {
        return height_of(area.children[side]) - height_of(area.children[opposite(side)]);
    }

    Area* search(Page page) {
        Area* found = &end_;
        for (Area* area = root_; area;) {
            if (page < area->pages.end) found = area;
            area = area->children[page < area->pages.end ? lower : higher];
        }
        return found;
    }

    // What an area's three figures should be. The last two follow from its children's.

    inline Page true_gap(const Area& area) const {
        return std::min(area.pages.begin, ceiling_) - std::min(gap_begin(area), ceiling_);
    }

    static inline Page true_widest_gap(const Area& area) {
        return std::max(
            area.gap, std::max(widest_in(area.children[lower]), widest_in(area.children[higher])));
    }

    static inline int true_height(const Area& area) {
        return 1 + std::max(height_of(area.children[lower]), height_of(area.children[higher]));
    }

    inline void measure_gap(Area& area) const {
        area.gap = true_gap(area);
        spread_gaps(&area);
    }

    /// Corrects the widest gaps from `area` upwards, as far as they change.
    static inline void spread_gaps(Area* area) {
        for (; area; area = area->parent) {
            const Page widest = true_widest_gap(*area);
            if (std::exchange(area->widest_gap, widest) == widest) return;
        }
    }

    static inline void adopt(Area& parent, Side side, Area* child) {
        parent.children[side] = child;
        if (child) child->parent = &parent;
    }

    inline void take_place_of(const Area& old, Area* heir) {
        Area* parent = old.parent;
        if (parent) return adopt(*parent, parent->children[lower] == &old ? lower : higher, heir);
        root_ = heir;
        heir->parent = nullptr;
    }

    // These two return the lowest area whose subtree has changed.

    /// It has at most one child.
    inline Area* cut_out(const Area& area) {
        take_place_of(area, area.children[area.children[lower] ? lower : higher]);
        return area.parent;
    }

    Area* replace_by_next(Area& area) {
        Area& heir = *area.next;
        Area* changed = cut_out(heir);
        take_place_of(area, &heir);
        adopt(heir, lower, area.children[lower]);
        adopt(heir, higher, area.children[higher]);
        heir.height = area.height;
        heir.widest_gap = area.widest_gap;
        return changed == &area ? &heir : changed;
    }

    /// Lifts the child on that side into the area's place, and returns it.
    Area* rotate(Area& area, Side side) {
        Area& child = *area.children[side];
        take_place_of(area, &child);
        adopt(area, side, child.children[opposite(side)]);
        adopt(child, opposite(side), &area);
        area.height = true_height(area);
        child.height = true_height(child);
        child.widest_gap = std::exchange(area.widest_gap, true_widest_gap(area));
        return &child;
    }

    /// The subtree on that side is too tall. Returns the area that is now in this one's place.
    Area* rebalance(Area& area, Side side) {
        Area& child = *area.children[side];
        if (lean(child, side) < 0) rotate(child, opposite(side));
        return rotate(area, side);
    }

    /// Corrects the heights from `area` upwards, as far as they change.
    inline void balance(Area* area) {
        for (; area; area = area->parent) {
            const int height = std::exchange(area->height, true_height(*area));
            const int tilt = lean(*area, higher);
            if (tilt < -1 || tilt > 1) area = rebalance(*area, tilt > 0 ? higher : lower);
            if (area->height == height) return;
        }
    }

    bool check_from(const Area* area, const Area*& last, size_t& seen) const {
        if (!area) return true;
        for (const Area* child : area->children)
            if (child && child->parent != area) return false;
        if (!check_from(area->children[lower], last, seen)) return false;
        if (area->previous != last || (last && last->next != area)) return false;
        if (area->pages.begin < gap_begin(*area)) return false;
        if (area->pages.begin >= area->pages.end && !is_end(area)) return false;
        if (area->gap != true_gap(*area) || area->widest_gap != true_widest_gap(*area) ||
            area->height != true_height(*area))
            return false;
        last = area;
        ++seen;
        return lean(*area, lower) <= 1 && lean(*area, higher) <= 1 &&
               check_from(area->children[higher], last, seen);
    }

    Page floor_;
    Page ceiling_;
    Area end_;
    Area* root_ = &end_;
    Area* recent_ = &end_; // most searches end where the last one did
    size_t count_ = 0;
};

} // namespace mm::space
