// A tree that takes addresses and sizes in bytes, and validates them. It rejects a range that is
// empty, is not whole pages, or leaves its half of the address space. A process's tree also refuses
// to change the range that it shares with the kernel's.
export module mm.paging:checked;
import mm.vocabulary;
import :walk;
import :format;
import :table_view;
import :root;
import :tree;

export namespace mm::paging {

/// The result of translating a virtual address.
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
        return tree_.create_following(kernel.tree_, pages_of(address, size));
    }

    Result adopt(uint64_t root) {
        if (root == 0 || !is_physical(root, page_size)) return Result::invalid;
        return tree_.adopt(root / page_size);
    }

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
        if (!is_own(address, page_size) || !is_physical(physical, page_size))
            return Result::invalid;
        return tree_.map_page(address / page_size, physical / page_size, rights);
    }

    Result unmap(uint64_t address, uint64_t size) {
        if (!is_own(address, size)) return Result::invalid;
        return tree_.unmap(pages_of(address, size));
    }

    Result protect(uint64_t address, uint64_t size, Rights rights) {
        if (!is_own(address, size)) return Result::invalid;
        return tree_.protect(pages_of(address, size), rights);
    }

    Result collect(uint64_t address, uint64_t size, AccessBits unwanted, AccessBits& found) {
        if (!is_own(address, size)) return Result::invalid;
        return tree_.collect(pages_of(address, size), unwanted, found);
    }

    /// Accepts any address. One that the format cannot represent counts as not mapped.
    std::optional<Translation> translate(uint64_t address) const {
        if (tree_.root() == 0 || !is_range(align_down(address, page_size), page_size))
            return std::nullopt;
        const auto leaf = tree_.find(address / page_size);
        if (!leaf) return std::nullopt;
        Translation found = start_of(*leaf);
        found.physical += address - std::exchange(found.address, address);
        return found;
    }

    /// Calls `visitor(translation)` with the start of each mapped page, small or large, until it
    /// returns false.
    template <class Visitor>
    Result visit(uint64_t address, uint64_t size, Visitor visitor) const {
        if (tree_.root() == 0 || !is_range(address, size)) return Result::invalid;
        tree_.visit(pages_of(address, size), [&](Leaf<F> leaf) { return visitor(start_of(leaf)); });
        return Result::ok;
    }

private:
    using Tree = paging::Tree<F, H>;

    /// This is out of line so that mapping one page does not have to save the registers it needs.
    [[gnu::noinline]] Result map_range(uint64_t address, uint64_t physical, uint64_t size,
                                       Rights rights) {
        if (!is_own(address, size) || !is_physical(physical, size)) return Result::invalid;
        return tree_.map(pages_of(address, size), physical / page_size, rights);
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

    bool is_own(uint64_t address, uint64_t size) const {
        return tree_.root() != 0 && is_range(address, size) &&
               !tree_.is_any_shared(pages_of(address, size));
    }

    static Tree::Pages pages_of(uint64_t address, uint64_t size) {
        const PageOf<F> first = address / page_size;
        return {first, first + static_cast<PageOf<F>>(size / page_size)};
    }

    static Translation start_of(Leaf<F> leaf) {
        return {uint64_t{leaf.page} * page_size, uint64_t{leaf.frame()} * page_size,
                uint64_t{leaf.count} * page_size, leaf.rights(), leaf.access_bits()};
    }

    Tree tree_;
};

} // namespace mm::paging
