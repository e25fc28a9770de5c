// A pool's spans, which never overlap, linked in three ways:
//
//     a list in the order of their addresses     to go through them
//     a balanced tree                            to find the one that has a page
//     a stack of those that may have a page      to pass the empty ones by
//
// Only adding a region changes the list, and the other two are then made anew.
export module mm.pages:directory;
import mm;

namespace mm::pages {

template <class Span>
class Directory {
public:
    /// Null unless a page of some span starts there.
    Span* find(Physical at) const {
        Span* span = root_;
        while (span && !span->has_page(at)) [[unlikely]]
            span = at < span->pages.first ? span->lower : span->higher;
        return span;
    }

    Span* stocked() const { return stocked_; }

    /// For a span that gets a page back.
    void restock(Span& span) {
        if (span.is_stocked) [[likely]]
            return;
        span.is_stocked = true;
        span.next_stocked = std::exchange(stocked_, &span);
    }

    /// For when stocked() has turned out to be empty.
    void drop_stocked() {
        stocked_->is_stocked = false;
        stocked_ = stocked_->next_stocked;
    }

    /// After a change to the list. The highest span is used first, which spares the low ones for
    /// requests with a ceiling.
    void index() {
        size_t count = 0;
        stocked_ = nullptr;
        for (Span* span = first; span; span = span->next, ++count) {
            span->is_stocked = false;
            restock(*span);
        }
        rover = stocked_;
        Span* rest = first;
        root_ = tree_of(rest, count);
    }

    Span* first = nullptr;
    Span* rover = nullptr; // where the search for a run starts

private:
    /// Takes `count` spans from the front of `list`.
    static Span* tree_of(Span*& list,
                         size_t count) { // NOLINT(misc-no-recursion): as deep as the tree
        if (count == 0) return nullptr;
        Span* lower = tree_of(list, count / 2);
        Span* middle = std::exchange(list, list->next);
        middle->lower = lower;
        middle->higher = tree_of(list, count - count / 2 - 1);
        return middle;
    }

    Span* root_ = nullptr;
    Span* stocked_ = nullptr;
};

} // namespace mm::pages
