// A set of free runs of pages, with an address-ordered first-fit search.
//
// The runs form a treap (Seidel and Aragon): a binary search tree by address that is also
// heap-ordered by a hashed priority, which keeps it as shallow as a random tree. Each node records
// the longest run in its subtree, so a search never enters a subtree in vain. The nodes are stored
// outside the runs, because a free page must not be touched.
//
// Invariant: no two runs are adjacent.
// Cost: five words for each run; an operation takes O(log n) expected time for n runs.
export module process:runs;
import mm;
import :system;

namespace process {

class Runs {
public:
    size_t bytes() const { return bytes_; }
    size_t longest() const { return longest_in(root_); }

    /// Returns the lowest run of at least `size` bytes, or an empty region. `size` must not be 0.
    mm::Region first_fit(size_t size) const {
        if (longest() < size) return {};
        const Node* node = root_;
        for (;;) {
            if (longest_in(node->lower) >= size)
                node = node->lower;
            else if (node->run.size() >= size)
                return node->run;
            else
                node = node->higher;
        }
    }

    /// The set must not be empty.
    mm::Region highest() const {
        const Node* node = root_;
        while (node->higher) node = node->higher;
        return node->run;
    }

    /// Coalesces the pages with any adjacent runs, and returns the resulting run.
    mm::Region add(mm::Region pages) {
        if (!unused_) pages = add_nodes(pages);
        if (pages.empty()) return {};
        if (const Node* below = node_containing(begin_of(pages) - 1))
            pages = between(begin_of(erase(below)), end_of(pages));
        if (const Node* above = node_containing(end_of(pages)))
            pages = between(begin_of(pages), end_of(erase(above)));
        insert(pages);
        return pages;
    }

    /// Removes and returns `pages`, which must be the front of a run, its back, or all of it.
    mm::Region remove(mm::Region pages) {
        const mm::Region run = erase(node_containing(begin_of(pages)));
        const size_t rest = run.size() - pages.size();
        if (rest != 0) insert(run.data() == pages.data() ? run.last(rest) : run.first(rest));
        return pages;
    }

private:
    struct Node {
        mm::Region run;
        size_t longest = 0;
        Node* lower = nullptr; // also links the unused nodes
        Node* higher = nullptr;
    };

    struct Halves {
        Node* lower = nullptr;
        Node* higher = nullptr;
    };

    static size_t longest_in(const Node* tree) { return tree ? tree->longest : 0; }

    static uint64_t priority_of(const Node* node) {
        const uint64_t mixed = mm::address_of(node) * 0x9E3779B97F4A7C15U;
        return (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15U;
    }

    static Node* with_children(Node* node, Node* lower, Node* higher) {
        node->lower = lower;
        node->higher = higher;
        node->longest = std::max({node->run.size(), longest_in(lower), longest_in(higher)});
        return node;
    }

    /// Separates the runs that begin below `address` from the others.
    static Halves split(Node* tree, uintptr_t address) {
        if (!tree) return {};
        if (begin_of(tree->run) < address) {
            const Halves rest = split(tree->higher, address);
            return {with_children(tree, tree->lower, rest.lower), rest.higher};
        }
        const Halves rest = split(tree->lower, address);
        return {rest.lower, with_children(tree, rest.higher, tree->higher)};
    }

    static Node* join(Node* lower, Node* higher) {
        if (!lower || !higher) return lower ? lower : higher;
        if (priority_of(lower) > priority_of(higher))
            return with_children(lower, lower->lower, join(lower->higher, higher));
        return with_children(higher, join(lower, higher->lower), higher->higher);
    }

    const Node* node_containing(uintptr_t address) const {
        const Node* node = root_;
        while (node && address - begin_of(node->run) >= node->run.size())
            node = address < begin_of(node->run) ? node->lower : node->higher;
        return node;
    }

    /// There must be an unused node.
    void insert(mm::Region run) {
        Node* node = unused_;
        unused_ = node->lower;
        *node = {.run = run, .longest = run.size()};
        const Halves others = split(root_, begin_of(run));
        root_ = join(join(others.lower, node), others.higher);
        bytes_ += run.size();
    }

    mm::Region erase(const Node* node) {
        const mm::Region run = node->run;
        const Halves at_begin = split(root_, begin_of(run));
        const Halves at_end = split(at_begin.higher, end_of(run));
        root_ = join(at_begin.lower, at_end.higher);
        recycle(at_end.lower);
        bytes_ -= run.size();
        return run;
    }

    void recycle(Node* node) {
        node->lower = unused_;
        unused_ = node;
    }

    /// Doubles the number of nodes. If mmap fails, the last page of `pages` is used for nodes
    /// instead, so that freeing cannot fail. Returns the pages that are left.
    mm::Region add_nodes(mm::Region pages) {
        mm::Region room = system::map(std::max(node_bytes_, mm::page_size));
        if (room.empty()) {
            room = pages.last(mm::page_size);
            pages = pages.first(pages.size() - mm::page_size);
        }
        node_bytes_ += room.size();
        for (size_t at = 0; at + sizeof(Node) <= room.size(); at += sizeof(Node))
            recycle(std::construct_at(mm::pointer_to<Node>(begin_of(room) + at)));
        return pages;
    }

    Node* root_ = nullptr;
    Node* unused_ = nullptr;
    size_t bytes_ = 0;
    size_t node_bytes_ = 0;
};

} // namespace process
