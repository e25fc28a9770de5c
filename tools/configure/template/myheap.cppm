// Best fit over one free list in address order. It is a starting point: change anything.
//
// allocate() takes the smallest free block that is large enough, and splits off what it does not
// need. deallocate() puts a block back in its place on the list, and coalesces it with its free
// neighbours. The numbers below are block sizes on i386, including headers:
//
//     at first           | 200 free       | 24 live | 80 free          |
//     p = allocate(40)   | 200 free       | 24 live | 48 live | 32 free |
//     free the 24        | 224 free                 | 48 live | 32 free |
//
// Invariants: the list is sorted by address, and no two free blocks are adjacent.
// Cost: two words for each block; every call walks the list.
export module mm.myheap;
export import mm;

namespace mm::myheap {

/// The metadata in front of each payload. `size` includes the header.
struct Header {
    size_t size;
    Header* next; // the next free block, or live_mark() in a live block

    inline uintptr_t end() const { return address_of(this) + size; }
};

inline Header* live_mark() { return pointer_to<Header>(1); }

inline Header* header_of(const void* block) {
    return pointer_to<Header>(address_of(block) - sizeof(Header));
}

inline Header* make_header(uintptr_t at, size_t size, Header* next) {
    return std::construct_at(pointer_to<Header>(at), Header{size, next});
}

/// The members that every heap must have. A `link` below is the address of the pointer that leads
/// to a free block: `head_`, or the previous free block's `next`.
export class BestFit {
public:
    using Address = void*;
    static constexpr std::string_view name = "myheap";
    static constexpr size_t alignment = sizeof(Header);
    static constexpr size_t header_size = sizeof(Header);

    bool add_region(Region region) {
        region = aligned_part(region, alignment);
        if (region.size() <= header_size) return false;
        insert(make_header(address_of(region.data()), region.size(), nullptr));
        return true;
    }

    void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        size = size_for(size);
        Header** best = nullptr;
        for (Header** link = &head_; *link; link = &(*link)->next) {
            const bool fits = (*link)->size >= gap_in(*link, align) + size;
            if (fits && (!best || (*link)->size < (*best)->size)) best = link;
        }
        return best ? make_live(best, address_of(*best) + gap_in(*best, align), size) : nullptr;
    }

    void deallocate(void* block) {
        if (!block || size_of(block) == 0) return;
        used_ -= header_of(block)->size - header_size;
        insert(header_of(block));
    }

    size_t size_of(const void* block) const {
        const Header* header = header_of(block);
        const bool aligned = address_of(block) % alignment == 0;
        if (aligned && header->next == live_mark()) return header->size - header_size;
        report(aligned ? Misuse::double_free : Misuse::invalid_free, address_of(block), name);
        return 0;
    }

    Stats stats() const {
        Stats stats{.used = used_};
        for (const Header* hole = head_; hole; hole = hole->next)
            stats.count_free(hole->size - header_size);
        return stats;
    }

protected:
    static constexpr size_t size_for(size_t bytes) {
        return header_size + align_up(bytes, alignment);
    }

    /// Returns how many bytes to skip at the front of a free block to align the payload.
    static size_t gap_in(const Header* hole, size_t align) {
        return (0 - (address_of(hole) + header_size)) & (align - 1);
    }

    /// Takes `size` bytes at `begin` out of a free block. What lies on either side stays free.
    static void cut_out(Header** link, uintptr_t begin, size_t size) {
        const uintptr_t start = address_of(*link);
        const uintptr_t stop = (*link)->end();
        const uintptr_t end = begin + size;
        *link = (*link)->next;
        if (end != stop) *link = make_header(end, stop - end, *link);
        if (begin != start) *link = make_header(start, begin - start, *link);
    }

    void* make_live(Header** link, uintptr_t begin, size_t size) {
        cut_out(link, begin, size);
        make_header(begin, size, live_mark());
        used_ += size - header_size;
        return pointer_to(begin + header_size);
    }

    void insert(Header* block) {
        Header* before = nullptr;
        Header** link = &head_;
        for (; *link && *link < block; link = &(*link)->next) before = *link;
        block->next = *link;
        *link = block;
        coalesce_with_next(block);
        if (before) coalesce_with_next(before);
    }

    static void coalesce_with_next(Header* block) {
        if (block->end() != address_of(block->next)) return;
        block->size += block->next->size;
        block->next = block->next->next;
    }

    Header* head_ = nullptr;
    size_t used_ = 0;
};

/// Optional features. To do without one, delete its members and its static_assert below.
export class WithExtras : public BestFit {
public:
    // For the shell's heapmap command.

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Header* hole = head_; hole; hole = hole->next)
            visit(address_of(hole) + header_size, hole->size - header_size);
    }

    // For krealloc in place.

    bool resize(void* block, size_t size) {
        Header* header = header_of(block);
        Header** link = first_ending_after(address_of(header));
        if (!is_sensible(size, alignment)) return false;
        size = size_for(size);
        if (address_of(header) + size > end_of_room(header, *link)) return false;
        if (size > header->size) cut_out(link, header->end(), size - header->size);
        if (size < header->size)
            insert(make_header(address_of(header) + size, header->size - size, nullptr));
        used_ += size - header->size;
        header->size = size;
        return true;
    }

    // For giving free pages back above the trim threshold: see mm/growth/pages.cppm.

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take, size_t runs = growth::all_runs) {
        for (Header** link = &head_; *link && runs != 0;) {
            const uintptr_t place = address_of(*link);
            const Region pages = choose(pages_in(*link));
            if (pages.empty()) {
                link = &(*link)->next;
                continue;
            }
            cut_out(link, address_of(pages.data()), pages.size());
            take(pages);
            --runs;
            link = first_ending_after(place);
        }
    }

    size_t spare_bytes() const {
        size_t spare = 0;
        for (const Header* hole = head_; hole; hole = hole->next) spare += pages_in(hole).size();
        return spare;
    }

    // For growing large blocks by remapping: see mm/growth/mapping.cppm.

    uintptr_t edge_after(const void* block) {
        const Header* header = header_of(block);
        const uintptr_t end = end_of_room(header, *first_ending_after(address_of(header)));
        return end % page_size == 0 ? end : 0;
    }

    void add_region_around(Region region, void* block, size_t size) {
        const uintptr_t begin = address_of(header_of(block));
        add_region(region);
        make_live(first_ending_after(begin), begin, size_for(size));
    }

    Region evict(void* block) {
        deallocate(block);
        Header** link = first_ending_after(address_of(block));
        const Region pages = pages_in(*link);
        cut_out(link, address_of(pages.data()), pages.size());
        return pages;
    }

private:
    static Region pages_in(const Header* hole) {
        return growth::whole_pages_in(address_of(hole), hole->end(), header_size);
    }

    /// Returns how far a block can grow in place: to the end of the free block `next` if that is
    /// adjacent, and otherwise to its own end.
    static uintptr_t end_of_room(const Header* block, const Header* next) {
        return address_of(next) == block->end() ? next->end() : block->end();
    }

    Header** first_ending_after(uintptr_t address) {
        Header** link = &head_;
        while (*link && (*link)->end() <= address) link = &(*link)->next;
        return link;
    }
};

/// In the kernel, `Source` supplies pages. It is NoSource where the heap is given regions instead.
export template <HeapSource Source = NoSource>
using Heap = growth::Over<WithExtras, Source>;

// If something is missing, the error here names it.
static_assert(CompleteHeap<Heap<>>);
static_assert(Walkable<Heap<>> && Resizable<Heap<>>);
static_assert(growth::CountsSpare<Heap<>> && growth::Relocating<Heap<>>);

} // namespace mm::myheap
