// Completes the first-fit algorithm as a heap. The class has four parts: the interface of
// mm::Allocator, which validates its arguments; resizing; inspection; and adding and removing
// memory. The heap never asks for memory by itself. heap.cppm adds that.
export module mm.freelist:basic_heap;
import mm;
import :algorithm;

namespace mm::freelist {

/// `Records` keeps track of the regions that the heap has been given. It is mm::Regions, or the
/// NoRegionRecords of heap.cppm.
template <size_t Alignment, class Records>
class BasicHeap : public Algorithm<Alignment> {
    using Base = Algorithm<Alignment>;
    static constexpr bool has_records = Records::overhead != 0;

public:
    using Address = void*;
    using Base::name;
    static constexpr size_t alignment = Alignment;
    static constexpr size_t header_size = sizeof(Header);
    static constexpr bool reentrant = true;
    static constexpr bool joins_regions = has_records;

    void* allocate(size_t size, size_t align) {
        return is_sensible(size, align) ? Base::allocate(size, align) : nullptr;
    }

    void deallocate(void* block) {
        if (block && is_live(block)) Base::deallocate(block);
    }

    size_t size_of(const void* block) const { return is_live(block) ? header_of(block)->size : 0; }

    /// Like size_of(), but needs no lock and reports nothing.
    static size_t peek_size(const void* block) {
        if (!block || address_of(block) % alignment != 0) return 0;
        const Header* header = header_of(block);
        return header->magic == header_magic && !header->is_free ? header->size : 0;
    }

    // Resizing, for realloc. Both functions use the block's free neighbours:
    //
    //     | free | block | free |     resize   | free | block     |free|
    //                                 slide    | block            |free|

    /// Keeps the block's address. To grow, the block takes all of the free block that follows.
    /// Whatever it then has beyond `size` is split off and freed.
    bool resize(void* block, size_t size) {
        if (!is_sensible(size, Alignment)) return false;
        size = payload_for(size);
        Header* header = header_of(block);
        const size_t old_size = header->size;
        if (size > old_size) {
            Header** link = first_ending_after(header->begin());
            const size_t room = end_of_room(header, *link) - header->payload();
            if (room < size) return false;
            header->size = room;
            *link = (*link)->next;
        }
        if (Header* rest = split(header, size)) insert(rest);
        used_ += header->size - old_size;
        return true;
    }

    /// Also takes the free block in front, and moves the contents down. Returns the new address, or
    /// null if there is too little room.
    void* slide(void* block, size_t size) {
        Header* header = header_of(block);
        Header** link = first_ending_after(header->begin() - 1);
        Header* before = *link;
        if (!before || before->end() != header->begin()) return nullptr;
        if (size > end_of_room(header, before->next) - before->payload()) return nullptr;

        const size_t contents = header->size;
        void* moved = take(link, 0, before->size);
        before->size += sizeof(Header) + contents;
        used_ += sizeof(Header);
        header->is_free = 1; // so that a free of the old address is seen as a double free
        // Claim all the space first, because copy() has preemption points.
        resize(moved, std::max(size, before->size));
        copy(moved, block, contents);
        resize(moved, size);
        return moved;
    }

    // Inspection.

    Stats stats() const {
        Stats stats{.used = used_};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Header* block = head_; block && check_magic(block); block = block->next)
            visit(block->payload(), block->size);
    }

    bool check() const {
        for (const Header* block = head_; block; block = block->next) {
            if (!check_magic(block)) return false;
            const bool reaches_next = block->next && block->end() >= block->next->begin();
            if (!block->is_free || reaches_next) return report_corruption(block);
        }
        return true;
    }

    // These two are defined in describe.cppm.
    template <class Out>
    void describe_state(Out& out) const;
    template <class Out>
    void describe_live(const void* block, Out& out) const;

    // Adding and removing memory. The functions after add_region() are hooks for mm.growth, where
    // pages.cppm and mapping.cppm give their contracts.

    bool add_region(Region region) { return insert_region(region) != nullptr; }

    /// Returns the size of a region that is sure to serve a request.
    static constexpr size_t region_for(size_t size, size_t align) {
        const size_t gap = align > Alignment ? align + smallest_block : 0;
        return Records::overhead + gap + sizeof(Header) + payload_for(size);
    }

    /// Returns the total size of the free pages. Counting needs a walk of the free list, so this
    /// returns 0 unless the last free may have emptied a page.
    size_t spare_bytes() const {
        if (sizeof(Header) + last_freed_size_ < page_size) return 0;
        size_t spare = 0;
        walk_free([&](uintptr_t payload, size_t /*size*/) {
            spare += pages_in(header_of(pointer_to(payload))).size();
        });
        return spare;
    }

    /// Offers the whole pages of each free block to `choose`. The pages that it picks are removed
    /// from the heap and passed to `receive`.
    template <class Choose, class Receive>
    void yield_pages(Choose choose, Receive receive, size_t runs = growth::all_runs) {
        Header** link = &head_;
        while (runs != 0 && *link && check_magic(*link)) {
            const Region offered = pages_in(*link);
            const Region pages = offered.empty() ? offered : choose(offered);
            if (pages.empty()) {
                link = &(*link)->next;
                continue;
            }
            const uintptr_t place = (*link)->begin();
            cut_out(link, pages);
            receive(pages);
            --runs;
            // Search again, because the list may have changed at a preemption point in receive().
            link = first_ending_after(place);
        }
    }

    /// Returns the address at which new pages would let the block grow in place, or 0. With no
    /// region records, the heap cannot tell the end of its memory from a live block that begins on
    /// a page boundary. growth::extend_block() asks the source, which can.
    uintptr_t edge_after(const void* block)
        requires(!has_records)
    {
        const Header* header = header_of(block);
        const uintptr_t end = end_of_room(header, *first_ending_after(header->begin()));
        return end % page_size == 0 ? end : 0;
    }

    /// Adds a region that a live block has been remapped into.
    void add_region_around(Region region, void* block, size_t size) {
        if (Header** link = insert_region(region))
            take(link, address_of(block) - (*link)->payload(), payload_for(size));
    }

    /// Frees a block that has been remapped elsewhere, and removes and returns its whole pages.
    Region evict(void* block) {
        used_ -= header_of(block)->size;
        Header** link = insert(header_of(block));
        if (!link) return {};
        const Region pages = pages_in(*link);
        cut_out(link, pages);
        return pages;
    }

protected:
    using Base::check_magic, Base::report_corruption;
    using Base::head_, Base::used_, Base::last_freed_size_;
    using Base::payload_for, Base::take, Base::split, Base::insert;

    bool has_valid_header(const Header* block) const {
        return block->magic == header_magic && block->size % alignment == 0 &&
               block->size >= smallest_payload && block->size <= highest_ - block->payload();
    }

    // The bounds of all the memory that the heap has ever had.
    uintptr_t lowest_ = 0;
    uintptr_t highest_ = 0;

private:
    bool is_inside(const Header* block) const {
        const uintptr_t begin = address_of(block);
        return begin % alignment == 0 && begin >= lowest_ && begin < highest_ &&
               highest_ - begin >= smallest_block;
    }

    /// Returns whether the pointer is a live block, and reports the misuse if it is not.
    bool is_live(const void* block) const {
        const Header* header = header_of(block);
        Misuse kind = Misuse::invalid_free;
        if (is_inside(header)) {
            if (has_valid_header(header) && !header->is_free) return true;
            const bool was_freed = header->magic == header_magic && header->is_free;
            kind = was_freed ? Misuse::double_free : Misuse::corruption;
        }
        report({.kind = kind,
                .address = address_of(block),
                .allocator = name,
                .size = kind == Misuse::double_free ? header->size : 0});
        return false;
    }

    /// Returns the link to the first free block that ends after `address`. If there is no such
    /// block, the link points to null.
    Header** first_ending_after(uintptr_t address) {
        Header** link = &head_;
        while (*link && check_magic(*link) && (*link)->end() <= address) link = &(*link)->next;
        return link;
    }

    /// Returns how far a block can grow in place: to the end of the free block `next` if that is
    /// adjacent, and otherwise to its own end.
    static uintptr_t end_of_room(const Header* block, const Header* next) {
        const bool follows = address_of(next) == block->end() && check_magic(next);
        return follows ? next->end() : block->end();
    }

    /// Puts a region on the free list as one block. Returns the link to the free block that now
    /// contains the region, or null if the region is refused.
    Header** insert_region(Region region) {
        const auto gain = records_.add(region, smallest_block);
        if (!gain) return nullptr;
        lowest_ = highest_ == 0 ? gain.start : std::min(lowest_, gain.start);
        highest_ = std::max(highest_, gain.stop);
        return insert(make_free_block(gain.start, gain.stop, nullptr));
    }

    /// Returns the whole pages that can be removed from a free block, which may be none.
    Region pages_in(const Header* block) const {
        if (block->size < page_size / 2) return {};
        return records_.pages_in(block->begin(), block->end(), smallest_block);
    }

    /// Removes some pages of a free block from the heap. Whatever is left on either side becomes a
    /// free block.
    void cut_out(Header** link, Region pages) {
        const uintptr_t start = (*link)->begin();
        const uintptr_t stop = (*link)->end();
        const uintptr_t begin = address_of(pages.data());
        const uintptr_t end = begin + pages.size();
        *link = (*link)->next;
        records_.remove(begin, end);
        if (end < stop) *link = make_free_block(end, stop, *link);
        if (start < begin) *link = make_free_block(start, records_.stop_of(begin), *link);
    }

    [[no_unique_address]] Records records_;
};

} // namespace mm::freelist
