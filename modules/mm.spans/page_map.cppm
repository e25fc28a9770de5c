// The page map finds the span that contains an address. As in tcmalloc, it is a radix tree with two
// levels, much like the i386's page tables:
//
//     address:  | index in the root: 10 | index in the leaf: 10 | offset in the page: 12 |
//
// A leaf covers 4 MiB, and exists only where there are spans. At 64 bits the root is a hash table:
// leaves whose addresses are a multiple of 8 GiB apart share a chain.
//
// find() takes no lock, so another CPU may be reading a leaf whose last span has gone. Such a leaf
// therefore stays in the tree until unlink_unused().
export module mm.spans:page_map;
import mm.vocabulary;
import :algorithm;

export namespace mm::spans {

class PageMap {
public:
    struct Leaf {
        static constexpr size_t size = 1024;

        std::array<Span*, size> spans{};
        Leaf* next = nullptr; // in the hash chain
        uintptr_t number = 0; // its first address, divided by the 4 MiB that it covers
        size_t used = 0;      // how many of `spans` are not null
    };

    /// Accepts any address. Returns null if it is in no span.
    inline Span* find(const void* address) const {
        const Leaf* leaf = leaf_of(address_of(address));
        return leaf ? load_shared(leaf->spans[index_of(address_of(address))]) : nullptr;
    }

    inline Leaf* leaf_of(uintptr_t address) const {
        Leaf* leaf = load_shared<Order::acquire>(root_[number_of(address) % root_size]);
        while (has_chains && leaf && leaf->number != number_of(address)) [[unlikely]]
            leaf = leaf->next;
        return leaf;
    }

    inline bool has_leaf_for(uintptr_t address) const { return leaf_of(address) != nullptr; }

    /// Builds the leaf for `address` in `storage`, which the caller has allocated.
    void add_leaf(void* storage, uintptr_t address) {
        Leaf* leaf = std::construct_at(static_cast<Leaf*>(storage));
        leaf->number = number_of(address);
        Leaf*& chain = root_[leaf->number % root_size];
        leaf->next = chain;
        store_shared<Order::release>(chain, leaf);
        ++unused_leaves_;
    }

    /// The page must have a leaf, and no span yet.
    inline void insert(uintptr_t page, Span* span) {
        Leaf* leaf = leaf_of(page);
        store_shared(leaf->spans[index_of(page)], span);
        if (leaf->used++ == 0) --unused_leaves_;
    }

    inline void erase(uintptr_t page) {
        Leaf* leaf = leaf_of(page);
        store_shared(leaf->spans[index_of(page)], nullptr);
        if (--leaf->used == 0) ++unused_leaves_;
    }

    bool has_unused_leaves() const { return unused_leaves_ != 0; }

    /// Removes the unused leaves and returns them, linked by `next`. No CPU may be in find().
    Leaf* unlink_unused() {
        Leaf* unlinked = nullptr;
        for (size_t index = 0; unused_leaves_ != 0; ++index) {
            for (Leaf** link = &root_[index]; *link;) {
                if ((*link)->used != 0) {
                    link = &(*link)->next;
                    continue;
                }
                Leaf* leaf = std::exchange(*link, (*link)->next);
                leaf->next = std::exchange(unlinked, leaf);
                --unused_leaves_;
            }
        }
        return unlinked;
    }

private:
    static constexpr bool has_chains = sizeof(uintptr_t) > 4;
    static constexpr size_t root_size = has_chains ? 2048 : 1024;

    static constexpr uintptr_t number_of(uintptr_t address) {
        return address / page_size / Leaf::size;
    }
    static constexpr size_t index_of(uintptr_t address) { return address / page_size % Leaf::size; }

    std::array<Leaf*, root_size> root_{};
    size_t unused_leaves_ = 0;
};

} // namespace mm::spans
