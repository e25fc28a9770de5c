// The index of a pool's segments, which never overlap. It links them in three ways:
//
//     a list sorted by address                       to iterate over them
//     a balanced tree                                to find the segment that holds a page
//     a stack of those that may have a free page     to skip exhausted segments when allocating
//
// Only adding a region changes the list. The tree and the stack are then rebuilt.
export module mm.pages:index;
import mm;

namespace mm::pages {

template <class Segment>
class SegmentIndex {
public:
    /// Returns the segment in which a page starts at `at`, or null.
    Segment* find(Physical at) const {
        Segment* segment = root_;
        while (segment && !segment->has_page(at)) [[unlikely]]
            segment = at < segment->pages.first ? segment->lower : segment->higher;
        return segment;
    }

    Segment* available() const { return available_; }

    /// Call this when a page of the segment is freed.
    void push_available(Segment& segment) {
        if (segment.is_available) [[likely]]
            return;
        segment.is_available = true;
        segment.next_available = std::exchange(available_, &segment);
    }

    /// Call this when available() turns out to have no free page.
    void pop_available() {
        available_->is_available = false;
        available_ = available_->next_available;
    }

    /// Call this after a change to the list. The highest segment is used first, which saves the low
    /// ones for requests with a ceiling.
    void rebuild() {
        size_t count = 0;
        available_ = nullptr;
        for (Segment* segment = first; segment; segment = segment->next, ++count) {
            segment->is_available = false;
            push_available(*segment);
        }
        rover = available_;
        Segment* rest = first;
        root_ = tree_of(rest, count);
    }

    Segment* first = nullptr;
    Segment* rover = nullptr; // where the search for a run starts

private:
    /// Builds a balanced tree from the first `count` segments of `list`, and advances `list`.
    // NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
    [[gnu::noinline]] static Segment* tree_of(Segment*& list, size_t count) {
        if (count == 0) return nullptr;
        Segment* lower = tree_of(list, count / 2);
        Segment* middle = std::exchange(list, list->next);
        middle->lower = lower;
        middle->higher = tree_of(list, count - count / 2 - 1);
        return middle;
    }

    Segment* root_ = nullptr;
    Segment* available_ = nullptr;
};

} // namespace mm::pages
