// Best fit over one list of free blocks in address order. It is a starting point: change anything.
//
//     | size | next | free ...    | size | mark | payload | size | next | free ... |
//
// `size` counts the header too. A live block's second word holds a mark instead of a link.
//
// Invariants: the list ascends, and no two free blocks touch.
// Cost: two words for each block; every call walks the list. It never gives pages back.
export module mm.taught;
export import mm;

namespace mm::taught {

struct Header {
    size_t size;
    Header* next;

    inline uintptr_t end() const { return address_of(this) + size; }
};

inline Header* live_mark() { return pointer_to<Header>(1); }

inline Header* make_header(uintptr_t at, size_t size, Header* next) {
    return std::construct_at(pointer_to<Header>(at), Header{size, next});
}

/// `Source` lends pages in the kernel. It is NoSource where the heap is given regions instead.
export template <HeapSource Source = NoSource>
class Heap {
public:
    using Address = void*;
    static constexpr std::string_view name = "taught";
    static constexpr size_t alignment = sizeof(Header);
    static constexpr size_t header_size = sizeof(Header);

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : source_(&source) {}

    bool add_region(Region region) {
        region = aligned_part(region, alignment);
        if (region.size() <= header_size) return false;
        insert(make_header(address_of(region.data()), region.size(), nullptr));
        return true;
    }

    void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        size = header_size + align_up(size, alignment);
        void* block = take_best_fit(size, align);
        if constexpr (PageSource<Source>) {
            if (!block && add_region(source_->take(size + align)))
                block = take_best_fit(size, align);
        }
        return block;
    }

    void deallocate(void* block) {
        if (!block || size_of(block) == 0) return;
        Header* header = pointer_to<Header>(address_of(block) - header_size);
        used_ -= header->size - header_size;
        insert(header);
    }

    size_t size_of(const void* block) const {
        const Header* header = pointer_to<Header>(address_of(block) - header_size);
        const bool aligned = address_of(block) % alignment == 0;
        if (aligned && header->next == live_mark()) return header->size - header_size;
        report(aligned ? Misuse::double_free : Misuse::invalid_free, address_of(block), name);
        return 0;
    }

    Stats stats() const {
        Stats stats{.used = used_};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    /// Optional: heapmap draws from it.
    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Header* block = head_; block; block = block->next)
            visit(address_of(block) + header_size, block->size - header_size);
    }

private:
    /// What must stay free in front of a block for its payload to be aligned.
    static size_t gap_in(const Header* block, size_t align) {
        return (0 - (address_of(block) + header_size)) & (align - 1);
    }

    void* take_best_fit(size_t size, size_t align) {
        Header** best = nullptr;
        for (Header** link = &head_; *link; link = &(*link)->next)
            if ((*link)->size >= gap_in(*link, align) + size &&
                (!best || (*link)->size < (*best)->size))
                best = link;
        if (!best) return nullptr;

        const Header hole = **best;
        const uintptr_t begin = address_of(*best);
        const size_t gap = gap_in(*best, align);
        const size_t rest = hole.size - gap - size;
        Header* next = rest != 0 ? make_header(begin + gap + size, rest, hole.next) : hole.next;
        *best = gap != 0 ? make_header(begin, gap, next) : next;
        make_header(begin + gap, size, live_mark());
        used_ += size - header_size;
        return pointer_to(begin + gap + header_size);
    }

    void insert(Header* block) {
        Header* before = nullptr;
        Header** link = &head_;
        for (; *link && *link < block; link = &(*link)->next) before = *link;
        block->next = std::exchange(*link, block);
        merge_with_next(block);
        if (before) merge_with_next(before);
    }

    static void merge_with_next(Header* block) {
        if (block->end() != address_of(block->next)) return;
        block->size += block->next->size;
        block->next = block->next->next;
    }

    Header* head_ = nullptr;
    size_t used_ = 0;
    Source* source_ = nullptr;
};

// If something is missing, the error here names it.
static_assert(CompleteHeap<Heap<>>);

} // namespace mm::taught
