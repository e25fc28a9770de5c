// Large pages that own their frames.
//
// Freeing memory must not fail, but freeing part of a large page needs a table. So one is put aside
// for each large page when it is made, as Linux does for transparent huge pages. That is just what
// the same memory would have cost in small pages.
export module mm.paging:large;
import mm.vocabulary;
import :format;
import :node;
import :change;
import :tree;
import :machine;

export namespace mm::paging {

/// A machine with none.
template <Machine M>
class LargePages {
public:
    static constexpr size_t count = 1;

    static bool populate(auto& /*tree*/, auto /*pages*/, Rights /*rights*/) { return false; }
    static bool unmap(auto& /*tree*/, auto /*pages*/) { return false; }
    static void split(auto& /*tree*/, auto /*page*/) {}
};

template <WideMachine M>
class LargePages<M> {
    using Format = M::Format;
    using Tree = paging::Tree<Format, MachineHost<M>>;
    using Pages = Tree::Pages;

public:
    /// The small pages in each.
    static constexpr size_t count = Node<Format, 1>::stride;

    /// Maps the front of `pages` onto a new large frame, if it can.
    bool populate(Tree& tree, Pages pages, Rights rights) {
        if (!starts_with_whole(pages) || includes(rights, Rights::small)) return false;
        M& machine = *tree.host().machine;
        const WidePhysical frame = machine.take_large_frame();
        if (!frame) return false;
        const Physical table = machine.take_table_frame();
        if (table && tree.map(front_of(pages), frame.value / page_size, rights) == Result::ok) {
            // Under a table that is kept, the pages have come out small.
            if (is_large(tree, pages.begin))
                aside_.push(tree.host(), table.value / page_size);
            else
                machine.give_back(table);
            return true;
        }
        if (table) machine.give_back(table);
        machine.give_back(frame, count);
        return false;
    }

    /// Frees a large page that is the front of `pages`. One that is only partly in it is split.
    bool unmap(Tree& tree, Pages pages) {
        if (aside_.empty()) return false;
        if (!starts_with_whole(pages)) split(tree, pages.begin);
        if (!is_large(tree, pages.begin)) return false;
        const WidePhysical frame{uint64_t{tree.find(pages.begin)->frame()} * page_size};
        tree.unmap(front_of(pages));
        tree.host().machine->give_back(frame, count);
        tree.host().return_table(uint64_t{aside_.pop(tree.host())} * page_size);
        return true;
    }

    /// Makes sure that `page` is not part of one.
    void split(Tree& tree, Tree::Page page) {
        if (!aside_.empty() && is_large(tree, page)) tree.split_into(aside_.pop(tree.host()), page);
    }

private:
    static bool starts_with_whole(Pages pages) {
        return pages.begin % count == 0 && pages.count() >= count;
    }

    static Pages front_of(Pages pages) { return Node<Format, 1>::around(pages.begin); }

    static bool is_large(const Tree& tree, Tree::Page page) {
        const auto leaf = tree.find(page);
        return leaf && leaf->count == count && includes(leaf->rights(), Rights::owned);
    }

    TableStack<Format> aside_;
};

} // namespace mm::paging
