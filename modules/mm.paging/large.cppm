// Allocating and freeing large pages for PageTables, together with their frames.
//
// Freeing memory must not fail, but freeing part of a large page needs a table for the split. So
// one table is deposited for each large page when it is mapped, as Linux does for transparent huge
// pages. The same memory would have needed that table anyway if it had been mapped in 4 KiB pages.
export module mm.paging:large;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :root;
import :batch;
import :tree;
import :machine;

export namespace mm::paging {

/// The version for a machine that has no large pages.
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
    /// The size of a large page, in 4 KiB pages.
    static constexpr size_t count = TableView<Format, 1>::pages_per_entry;

    /// Tries to map a large page with new frames at the front of `pages`. Returns whether it did.
    bool populate(Tree& tree, Pages pages, Rights rights) {
        if (!starts_with_large_page(pages) || includes(rights, Rights::small)) return false;
        M& machine = *tree.host().machine;
        const WidePhysical frame = machine.take_large_frame();
        if (!frame) return false;
        const Physical table = machine.take_table_frame();
        if (table && tree.map(front_of(pages), frame.value / page_size, rights) == Result::ok) {
            // If a pinned table was in the way, the range was mapped with 4 KiB pages instead.
            if (is_large(tree, pages.begin))
                deposited_.push(tree.host(), table.value / page_size);
            else
                machine.give_back(table);
            return true;
        }
        if (table) machine.give_back(table);
        machine.give_back(frame, count);
        return false;
    }

    /// Frees the large page at the front of `pages`, and returns whether there was one. A large
    /// page that is only partly in the range is split instead.
    bool unmap(Tree& tree, Pages pages) {
        if (deposited_.empty()) return false;
        if (!starts_with_large_page(pages)) split(tree, pages.begin);
        if (!is_large(tree, pages.begin)) return false;
        const WidePhysical frame{uint64_t{tree.find(pages.begin)->frame()} * page_size};
        tree.unmap(front_of(pages));
        tree.host().machine->give_back(frame, count);
        tree.host().return_table(uint64_t{deposited_.pop(tree.host())} * page_size);
        return true;
    }

    /// Splits the large page that contains `page`, if populate() has mapped one there.
    void split(Tree& tree, Tree::Page page) {
        if (deposited_.empty() || !is_large(tree, page)) return;
        tree.split_into(deposited_.pop(tree.host()), page);
        // No processor may still have the large page in its TLB when a part of it changes.
        M& machine = *tree.host().machine;
        if constexpr (requires { machine.finish_shootdown(); }) machine.finish_shootdown();
    }

private:
    static bool starts_with_large_page(Pages pages) {
        return pages.begin % count == 0 && pages.count() >= count;
    }

    static Pages front_of(Pages pages) { return TableView<Format, 1>::entry_range(pages.begin); }

    static bool is_large(const Tree& tree, Tree::Page page) {
        const auto leaf = tree.find(page);
        return leaf && leaf->count == count && includes(leaf->rights(), Rights::owned);
    }

    TableStack<Format> deposited_;
};

} // namespace mm::paging
