// From an address to the span that has its page: a tree of two levels, like the page tables.
//
//     address:  | root: 10 | leaf: 10 | offset: 12 |
//
// A leaf exists only where there are spans. At 64 bits the root is a hash table, and leaves whose
// addresses are a multiple of 8 GiB apart share a chain.
//
// find() needs no lock, so a leaf that is no longer used stays until unlink_unused().
export module mm.spans:map;
import mm.vocabulary;
import :algorithm;

export namespace mm::spans {

class PageMap {
public:
    struct Leaf {
        static constexpr size_t size = 1024;

        std::array<Span*, size> spans{};
        Leaf* next = nullptr;
        uintptr_t number = 0;
        size_t used = 0;
    };

    /// Null for any address that is in no span.
    inline Span* find(const void* address) const {
        const Leaf* leaf = leaf_of(address_of(address));
        return leaf ? load_shared(leaf->spans[index_of(address_of(address))]) : nullptr;
    }

    inline bool has_leaf_for(uintptr_t address) const { return leaf_of(address) != nullptr; }

    void add_leaf(void* room, uintptr_t address) {
        Leaf* leaf = std::construct_at(static_cast<Leaf*>(room));
        leaf->number = number_of(address);
        Leaf*& chain = root_[leaf->number % root_size];
        leaf->next = chain;
        store_shared<Order::release>(chain, leaf);
        ++unused_;
    }

    /// The page has a leaf, and no span.
    inline void enter(uintptr_t page, Span* span) {
        Leaf* leaf = leaf_of(page);
        store_shared(leaf->spans[index_of(page)], span);
        if (leaf->used++ == 0) --unused_;
    }

    inline void erase(uintptr_t page) {
        Leaf* leaf = leaf_of(page);
        store_shared(leaf->spans[index_of(page)], nullptr);
        if (--leaf->used == 0) ++unused_;
    }

    bool has_unused() const { return unused_ != 0; }

    /// No one may be in find(). Returns a list of the leaves, by `next`.
    Leaf* unlink_unused() {
        Leaf* unlinked = nullptr;
        for (size_t index = 0; unused_ != 0; ++index) {
            for (Leaf** link = &root_[index]; *link;) {
                if ((*link)->used != 0) {
                    link = &(*link)->next;
                    continue;
                }
                Leaf* leaf = std::exchange(*link, (*link)->next);
                leaf->next = std::exchange(unlinked, leaf);
                --unused_;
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

    inline Leaf* leaf_of(uintptr_t address) const {
        Leaf* leaf = load_shared<Order::acquire>(root_[number_of(address) % root_size]);
        while (has_chains && leaf && leaf->number != number_of(address)) [[unlikely]]
            leaf = leaf->next;
        return leaf;
    }

    std::array<Leaf*, root_size> root_{};
    size_t unused_ = 0;
};

} // namespace mm::spans
