// A tree that takes addresses and sizes in bytes, and validates them. It rejects a range that is
// empty, is not whole pages, or leaves its half of the address space. A process's tree also refuses
// to change the range that it shares with the kernel's.
//
// It also copes with what only other people's kernels need: memory types, pages that allow no
// access, and a boot loader's recursive entries.
export module mm.paging:checked;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :root;
import :map_range;
import :unmap_range;
import :adopt;
import :restrictions;
import :tree;
import :memory_types;
import :encoding;

export namespace mm::paging {

/// The result of translating a virtual address. For a swap entry, `physical` is its number, and
/// `rights` is Rights::swap_entry.
struct Translation {
    uint64_t address;
    uint64_t physical;
    uint64_t page_size;
    Rights rights;
    AccessBits use; // the accessed and dirty bits
};

template <Format F, TableHost H>
class CheckedTree {
public:
    constexpr explicit CheckedTree(H host) : tree_(host) {}

    Result create() { return tree_.create(); }

    Result create_following(CheckedTree& kernel, uint64_t address, uint64_t size) {
        if (!is_range(address, size)) return Result::invalid;
        const Result result = tree_.create_following(kernel.tree_, pages_of(address, size));
        encoding_ = kernel.encoding_;
        is_irregular_ = kernel.is_irregular_;
        return result;
    }

    /// Takes over a boot loader's tables, and changes the permissions of no address.
    [[gnu::cold]] Result adopt(uint64_t root) {
        if (root == 0 || !is_physical(root, page_size)) return Result::invalid;
        bool has_groups = false;
        Adoption adoption(tree_.root_, root / page_size, [&](Leaf<F> leaf) {
            has_groups = has_groups || F::is_grouped(leaf.entry);
            return encoding_.types.knows(leaf);
        });
        const Result result = adoption.run();
        if (result != Result::ok) return result;
        tree_.is_adopted_ = true;
        is_irregular_ = adoption.has_recursive_entry() || has_groups;
        if (!adoption.has_recursive_entry()) lift_all_restrictions(tree_.root_);
        return Result::ok;
    }

    /// Says what the processor's PAT or MAIR holds. Call it before adopt(), and before any mapping.
    Result set_memory_types(uint64_t value) {
        const auto types = MemoryTypes<F>::from(value);
        if (types) encoding_.types = *types;
        return types ? Result::ok : Result::invalid;
    }

    H& host() { return tree_.host(); }
    void destroy() { tree_.destroy(); }
    uint64_t root() const { return uint64_t{tree_.root()} * page_size; }

    Result limit(uint64_t largest_page, Rights always) {
        const bool is_power_of_two = (largest_page & (largest_page - 1)) == 0;
        if (largest_page < page_size || !is_power_of_two) return Result::invalid;
        tree_.limit(std::min<uint64_t>(largest_page / page_size, Tree::half), always);
        return Result::ok;
    }

    Result map(uint64_t address, uint64_t physical, uint64_t size, Rights rights) {
        if (size != page_size) return map_range(address, physical, size, rights);
        if (!is_physical(physical, page_size) || !may_change(address, page_size))
            return Result::invalid;
        return tree_.map_pte(address / page_size, make_pte(physical, rights));
    }

    /// Points a 4 KiB page, or a swap entry, at another frame. It needs no table.
    Result remap(uint64_t address, uint64_t physical, Rights rights) {
        if (!is_physical(physical, page_size) || !may_change(address, page_size))
            return Result::invalid;
        return tree_.remap_pte(address / page_size, make_pte(physical, rights));
    }

    /// `found` gets the accessed and dirty bits of the page that the swap entry replaces.
    Result set_swap_entry(uint64_t address, uint64_t number, AccessBits& found) {
        if (number >= frame_limit<F> || !may_change(address, page_size)) return Result::invalid;
        Leaf<F> old{};
        const Result result = tree_.set_swap_entry(address / page_size, number, old);
        found = when(is_page<F>(old.entry), old.access_bits());
        return result;
    }

    Result unmap(uint64_t address, uint64_t size) {
        if (!may_change(address, size)) return Result::invalid;
        return tree_.unmap(pages_of(address, size));
    }

    /// Like unmap(), but it calls `released(translation)` for each page and swap entry, after the
    /// TLB flush. It first makes every page inaccessible, so Rights::no_access is not reported.
    template <class Released>
    Result release(uint64_t address, uint64_t size, Released released) {
        if (!may_change(address, size)) return Result::invalid;
        const Pages pages = pages_of(address, size);
        const auto hide = [](Leaf<F> leaf) { return make_inaccessible<F>(leaf.entry); };
        const Result result = tree_.edit(pages, FlagEditor<F>::of(hide));
        if (result != Result::ok) return result;
        unmap_range(tree_.root_, pages, [=, describer = Describer{this}](Leaf<F> leaf) mutable {
            if (is_page<F>(leaf.entry)) leaf.entry |= F::present;
            released(describer(leaf));
        });
        return Result::ok;
    }

    /// Replaces the rights. A write-combining page stays so, unless `rights` names another type.
    Result protect(uint64_t address, uint64_t size, Rights rights) {
        return change_rights(address, size, rights, without(Rights{~0U}, Rights::write_combine));
    }

    /// Takes away the rights in `clear`, adds those in `set`, and leaves the others as they are.
    Result change_rights(uint64_t address, uint64_t size, Rights set, Rights clear) {
        if (!may_change(address, size)) return Result::invalid;
        const Pages pages = pages_of(address, size);
        const Result result = includes(set, Rights::small) ? tree_.split(pages) : Result::ok;
        if (result != Result::ok) return result;
        const auto edit = [&](Leaf<F> leaf) {
            return encoding_.change(leaf, set | tree_.always_, clear);
        };
        return tree_.edit(pages, FlagEditor<F>::of(edit));
    }

    Result collect(uint64_t address, uint64_t size, AccessBits unwanted, AccessBits& found) {
        if (!may_change(address, size)) return Result::invalid;
        const auto edit = [&](Leaf<F> leaf) {
            found = found | leaf.access_bits();
            return F::clear_access_bits(leaf.entry, unwanted);
        };
        return tree_.edit(pages_of(address, size), FlagEditor<F>::of(edit));
    }

    /// Gives `child` the pages and swap entries of a range in which it has none. In both trees, a
    /// writable page loses Rights::write and gains Rights::copy_on_write.
    Result clone(CheckedTree& child, uint64_t address, uint64_t size) {
        if (&child == this || child.encoding_.types != encoding_.types ||
            !may_change(address, size) || !child.may_change(address, size))
            return Result::invalid;
        const auto edit = [&](Leaf<F> leaf) {
            if (!includes(leaf.rights(), Rights::write)) return leaf.entry;
            return encoding_.change(leaf, Rights::copy_on_write, Rights::write);
        };
        const Pages pages = pages_of(address, size);
        const Result result = tree_.clone(child.tree_, pages, pages.begin, FlagEditor<F>::of(edit));
        if (result == Result::ok) child.is_irregular_ = child.is_irregular_ || is_irregular_;
        return result;
    }

    /// Accepts any address. One that the format cannot represent counts as not mapped.
    std::optional<Translation> translate(uint64_t address) const {
        if (tree_.root() == 0 || !is_range(align_down(address, page_size), page_size))
            return std::nullopt;
        auto leaf = tree_.find(address / page_size);
        if (!leaf || leaf->is_swap_entry() || !make_effective(*leaf)) return std::nullopt;
        const uint64_t frame = leaf->frame() + (address / page_size & (leaf->count - 1));
        return Translation{address, frame * page_size + address % page_size,
                           uint64_t{leaf->count} * page_size, encoding_.rights_of(*leaf),
                           leaf->access_bits()};
    }

    /// Calls `visitor(translation)` with the start of each page, small or large, and with each swap
    /// entry, until it returns false.
    template <class Visitor>
    Result visit(uint64_t address, uint64_t size, Visitor visitor) const {
        if (tree_.root() == 0 || !is_range(address, size)) return Result::invalid;
        tree_.visit(pages_of(address, size),
                    [&, describer = Describer{this}](Leaf<F> leaf) mutable {
                        return !make_effective(leaf) || visitor(describer(leaf));
                    });
        return Result::ok;
    }

private:
    using Tree = paging::Tree<F, H>;
    using Pages = Tree::Pages;

    [[gnu::always_inline]] F::Entry make_pte(uint64_t physical, Rights rights) const {
        return entry_for<F>(physical / page_size, encoding_.flags_for(rights | tree_.always_, 0));
    }

    /// This is out of line so that mapping one page does not have to save the registers it needs.
    [[gnu::noinline]] Result map_range(uint64_t address, uint64_t physical, uint64_t size,
                                       Rights rights) {
        if (!is_physical(physical, size) || !may_change(address, size)) return Result::invalid;
        LeafFlags<F> flags{};
        for (unsigned level = 0; level <= F::highest_leaf; ++level)
            flags[level] = encoding_.flags_for(rights | tree_.always_, level);
        return tree_.map(pages_of(address, size), physical / page_size, flags,
                         includes(rights, Rights::small));
    }

    /// Whether the range is whole pages, is not empty, and lies below `limit`, a power of two.
    static bool lies_within(uint64_t first, uint64_t size, uint64_t limit) {
        const uint64_t last = first + (size - 1);
        return (first | size) % page_size == 0 && (first | (size - 1) | last) < limit;
    }

    static bool is_range(uint64_t address, uint64_t size) {
        constexpr uint64_t half = uint64_t{1} << F::half_bits;
        const bool is_upper = Tree::has_upper_half && address >= 0 - half;
        return lies_within(is_upper ? address + half : address, size, half);
    }

    static bool is_physical(uint64_t first, uint64_t size) {
        return lies_within(first, size, uint64_t{1} << F::physical_bits);
    }

    static Pages pages_of(uint64_t address, uint64_t size) {
        const PageOf<F> first = address / page_size;
        return {first, first + static_cast<PageOf<F>>(size / page_size)};
    }

    bool is_irregular() const { return F::recursive != 0 && is_irregular_; }

    /// Every call that changes a range begins here.
    bool may_change(uint64_t address, uint64_t size) {
        return tree_.root() != 0 && is_range(address, size) &&
               !tree_.is_any_shared(pages_of(address, size)) &&
               (!is_irregular() || prepare_irregular(pages_of(address, size)));
    }

    /// Refuses a range that shows tables or cuts through a group of PTEs. Otherwise it lifts the
    /// restrictions that adopt() has left there.
    [[gnu::cold, gnu::noinline]] bool prepare_irregular(Pages pages) {
        const auto& root = tree_.root_;
        if (shows_tables(root, pages) || cuts_group(pages.begin, pages.begin) ||
            cuts_group(pages.end - 1, pages.end))
            return false;
        lift_restrictions(root, pages,
                          [&](Pages below) { root.flush_tlb(below.begin, below.count(), true); });
        return true;
    }

    /// Whether `border` lies inside the group of the PTE that maps `page`.
    bool cuts_group(PageOf<F> page, PageOf<F> border) const {
        const auto leaf = tree_.find(page);
        return leaf && F::is_grouped(leaf->entry) &&
               (border & (leaf->count * F::group_size - 1)) != 0;
    }

    /// Gives the leaf the restrictions above it. Returns false if the processor would see no page,
    /// which happens where a recursive entry shows an entry at a level that it was not made for.
    bool make_effective(Leaf<F>& leaf) const {
        if (!is_irregular() || (leaf.entry & F::present) == 0) return true;
        leaf.entry = with_restrictions(tree_.root_, leaf);
        return leaf.count != 1 || F::is_supported(leaf.entry, 0);
    }

    /// Describes one leaf after another, and decodes their flags only when those change.
    struct Describer {
        [[gnu::always_inline]] Translation operator()(Leaf<F> leaf) {
            if (last.update(leaf)) {
                const bool is_swap = leaf.is_swap_entry();
                rights = is_swap ? Rights::swap_entry : tree->encoding_.rights_of(leaf);
                bits = when(!is_swap, leaf.access_bits());
            }
            const uint64_t frame = leaf.frame();
            return {uint64_t{leaf.page} * page_size,
                    rights == Rights::swap_entry ? frame : frame * page_size,
                    uint64_t{leaf.count} * page_size, rights, bits};
        }

        const CheckedTree* tree;
        LastFlags<F> last{};
        Rights rights{};
        AccessBits bits{};
    };

    [[no_unique_address]] Tree tree_;
    bool is_irregular_ = false; // adopted with a recursive entry, or with groups of PTEs
    [[no_unique_address]] Encoding<F> encoding_;
};

} // namespace mm::paging
