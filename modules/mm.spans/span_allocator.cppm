// Where spans come from, and where they go. Beneath is a general heap, as the page allocator is
// beneath SLUB. It holds the spans' pages, their records, and the map's leaves.
//
//     general heap:   | record | record | large block |  span  |  span          | leaf | free |
//                                                     ^ a page ^ a page
//
// A span is a word short of its pages, for the general heap's tag on the next block.
// An empty span is idle for a while, so that the next bin that needs one has it cheaply.
export module mm.spans:supply;
import mm;
import :algorithm;
import :map;
import :policy;

export namespace mm::spans {

template <class General, class Sizes>
class Supply {
public:
    constexpr Supply() = default;
    constexpr explicit Supply(auto& source) : general(source) {}

    /// A span in which every block is free, for a bin that has `held` pages. Null if there is no
    /// room.
    Span* take(size_t bin, size_t held) {
        const size_t size = Sizes::size_of(bin);
        size_t pages = Policy::pages_for_span(size, held);
        Span* span = find(pages);
        if (!span) shed(0); // idle spans of other lengths may be in the way
        for (; !span && pages * page_size > size; pages /= 2) span = find(pages);
        if (!span) return nullptr;
        if (span->block_size != size) span->cut_into(size, room_in(span->pages) / size);
        span->bin = bin;
        in_blocks_ += span->bytes();
        return span;
    }

    /// Takes an empty span, and keeps it idle. Call shed() afterwards.
    void put(Span* span) {
        in_blocks_ -= span->bytes();
        span->previous = std::exchange(idle_[length_of(span->pages)], span);
        idle_pages_ += span->pages;
    }

    /// Frees idle spans, the longest first, until at most so many pages are left.
    void shed(size_t kept = Policy::most_idle_pages) {
        while (idle_pages_ > kept) {
            size_t length = lengths - 1;
            while (!idle_[length]) --length;
            Span* span = wake(length);
            unmake(span, span->pages);
            pause();
        }
    }

    void free_leaves(PageMap::Leaf* leaves) {
        while (leaves) free_own(std::exchange(leaves, leaves->next));
    }

    /// From the general heap, which may first have to borrow a region.
    void* allocate(size_t size, size_t align) {
        void* block = general.allocate(size, align);
        if (block || !borrow || !borrow(size, align)) return block;
        return general.allocate(size, align);
    }

    /// In bytes: what the general heap counts as used for us; of that, the blocks of spans that are
    /// not idle; and the idle ones.
    size_t own() const { return own_; }
    size_t in_blocks() const { return in_blocks_; }

    template <class Visit>
    void for_each_idle(Visit visit) const {
        for (const Span* span : idle_)
            for (; span; span = span->previous) visit(*span);
    }

    PageMap map;
    growth::Borrow borrow = nullptr;
    General general;

private:
    static constexpr size_t lengths = std::countr_zero(Policy::most_pages) + 1;
    static constexpr size_t record_alignment =
        std::max(Policy::record_alignment, General::alignment);
    static constexpr size_t record_size =
        align_up(sizeof(Span) + General::header_size, record_alignment) - General::header_size;

    static constexpr size_t length_of(size_t pages) { return support::lowest_bit(pages); }
    static constexpr size_t room_in(size_t pages) {
        return pages * page_size - General::header_size;
    }

    Span* find(size_t pages) {
        return idle_[length_of(pages)] ? wake(length_of(pages)) : make(pages);
    }

    Span* wake(size_t length) {
        Span* span = std::exchange(idle_[length], idle_[length]->previous);
        idle_pages_ -= span->pages;
        return span;
    }

    Span* make(size_t pages) {
        void* start = allocate_own(room_in(pages), page_size);
        void* record = start ? allocate_own(record_size, record_alignment) : nullptr;
        if (!record) {
            if (start) free_own(start);
            return nullptr;
        }
        Span* span = std::construct_at(static_cast<Span*>(record));
        span->start = address_of(start);
        span->pages = pages;
        for (size_t done = 0; done < pages; ++done) {
            const uintptr_t page = span->start + done * page_size;
            if (!map.has_leaf_for(page) && !add_leaf(page)) {
                unmake(span, done);
                return nullptr;
            }
            map.enter(page, span);
        }
        return span;
    }

    /// So many of its pages are in the map.
    void unmake(Span* span, size_t pages) {
        for (size_t done = 0; done < pages; ++done) map.erase(span->start + done * page_size);
        free_own(pointer_to(span->start));
        free_own(span);
    }

    bool add_leaf(uintptr_t page) {
        void* room = allocate_own(sizeof(PageMap::Leaf), General::alignment);
        if (!room) return false;
        if (map.has_leaf_for(page)) // an interrupt has added it during a pause
            free_own(room);
        else
            map.add_leaf(room, page);
        return map.has_leaf_for(page);
    }

    void* allocate_own(size_t size, size_t align) {
        void* block = allocate(size, align);
        if (block) own_ += General::size_of_live(block);
        return block;
    }

    void free_own(void* block) {
        own_ -= General::size_of_live(block);
        general.deallocate(block);
    }

    std::array<Span*, lengths> idle_{}; // stacks, by `previous`; of 1, 2, 4 ... pages
    size_t idle_pages_ = 0;
    size_t own_ = 0;
    size_t in_blocks_ = 0;
};

} // namespace mm::spans
