// A slab allocator, after Linux's SLUB. mimalloc, jemalloc and tcmalloc use the same idea.
//
// Each request is rounded up to a size class. A span, which Linux calls a slab, is a run of pages
// that is divided into blocks of one class. The blocks need no header, because a page map leads
// from any address to the descriptor of the span that contains it, and that holds the size.
//
//     page map:   | A | A | B |   |             the descriptor (struct Span) for each page
//     pages:      |# . # .|#.#|   |             # is a live block, and . is a free one
//
// Each class allocates from one span, its current span. That span's free blocks are on the class's
// free list, so allocate() is a pop. Every other span keeps its own free list. If it has both live
// and free blocks, it is on the class's partial list. When the class's free list runs out, the
// first partial span becomes current. If there is none, the heap makes a new span.
//
// deallocate() finds the block's span in the page map, and pushes the block on that span's list.
// Here is one class with two spans of three blocks each:
//
//                      span A   span B   current   free list   partial list
//     at first         # # #    # # .    B         B2                  A is full, so on no list
//     free A1 and B0   # . #    . # .    B         B0 B2       A
//     allocate twice   # . #    # # #    B                     A
//     allocate: A1     # # #    # # #    A
//     free all of B    # # #    . . .    A                             B may now serve any class
//
// Invariants: a span in use is current, full, or on its partial list; every free block has the
// free mark.
// Cost: allocate() is a table lookup and a pop; deallocate() is a page map lookup and a push. Sizes
// are rounded up by at most an eighth.
// Do not choose it if memory is tight: each class in use holds a page or more, and a single live
// block keeps its whole span from the other classes.
export module mm.spans:algorithm;
import mm.list;
import mm.vocabulary;

namespace mm::spans {

/// The first two words of a free block. No block is smaller than this.
export struct FreeBlock {
    /// This value reveals a double free. It is only a hint: a live block may hold it by chance.
    static constexpr uintptr_t free_mark = 0x5BA2F4EF;

    FreeBlock* next;
    uintptr_t mark;
};

/// A stack of free blocks, linked through the blocks themselves.
export class FreeList {
public:
    inline bool is_empty() const { return first_ == nullptr; }
    inline const FreeBlock* first() const { return first_; }

    inline void push(void* address) {
        auto* block = static_cast<FreeBlock*>(address);
        block->next = first_;
        block->mark = FreeBlock::free_mark;
        first_ = block;
    }

    /// The list must not be empty.
    inline void* pop() {
        FreeBlock* block = first_;
        first_ = block->next;
        block->mark = 0;
        return block;
    }

private:
    FreeBlock* first_ = nullptr;
};

/// A span's descriptor, like Linux's struct slab. It is stored outside the span's pages.
export struct Span {
    /// Where freed blocks go: to `own_list`, or to the class's free list while the span is current.
    FreeList* free_list = &own_list;

    /// A countdown to the free that takes the slow path, because the span must change lists. With
    /// it, the fast path has one test, whatever the state of the span:
    ///
    ///     full      1                           the next free puts it on the partial list
    ///     partial   the number of live blocks   the last free makes it empty
    ///     current   a huge number               no free moves it
    uint32_t frees_until_move = 0;

    uint32_t block_size = 0;
    void* owner = nullptr; // the SpanCache that it belongs to
    FreeList own_list;
    Span* next = nullptr; // null unless the span is on a partial list
    Span* previous = nullptr;
    uintptr_t start = 0;
    uint16_t capacity = 0; // in blocks
    uint8_t pages = 0;
    uint8_t size_class = 0;

    inline size_t bytes() const { return capacity * block_size; }

    inline bool has_block_at(const void* address) const {
        const size_t offset = address_of(address) - start;
        return offset < bytes() && static_cast<uint32_t>(offset) % block_size == 0;
    }

    /// The span must be partial or empty.
    inline size_t free_count() const { return capacity - frees_until_move; }

    /// Frees a block. If it returns true, the caller must call move() on the span's owner.
    inline bool push(void* block) {
        free_list->push(block);
        return --frees_until_move == 0;
    }

    /// Divides an empty span into free blocks, which will be allocated in address order.
    inline void carve(size_t size, size_t count) {
        FreeList blocks;
        for (uintptr_t at = start + count * size; at != start;) blocks.push(pointer_to(at -= size));
        own_list = blocks;
        block_size = size;
        capacity = count;
    }
};

/// The free list, the current span and the partial list of each of `Count` size classes, like
/// SLUB's kmem_cache_cpu. Only one CPU may use it at a time.
template <size_t Count>
class SpanCache {
public:
    using PartialList = internal::CircularList<Span>;

    inline bool can_pop(size_t size_class) const { return !free_lists_[size_class].is_empty(); }
    inline void* pop(size_t size_class) { return free_lists_[size_class].pop(); }

    /// Pops a block. If the free list is empty, it first makes the oldest partial span current.
    /// Returns null if there is no partial span either.
    inline void* refill_and_pop(size_t size_class) {
        if (!can_pop(size_class)) {
            Span* span = partial_[size_class].first();
            if (!span) return nullptr;
            remove_partial(span);
            detach_current(size_class);
            current_[size_class] = span;
            free_lists_[size_class] = std::exchange(span->own_list, {});
            span->free_list = &free_lists_[size_class];
            span->frees_until_move = never;
        }
        return pop(size_class);
    }

    /// Moves a span whose countdown has reached 0: a full span becomes partial, and a partial one
    /// becomes empty. Returns true if the span is empty. It then no longer belongs to this cache.
    inline bool move(Span* span) {
        if (span == current_[span->size_class]) return false; // it has had 2^32 frees
        if (!span->next) {
            add_partial(span);
            span->frees_until_move = span->capacity - 1;
        }
        if (span->frees_until_move != 0) return false;
        remove(span);
        return true;
    }

    /// Becomes the owner of a span, which must have a free block.
    inline void add(Span* span) {
        store_shared(span->owner, this);
        pages_[span->size_class] += span->pages;
        add_partial(span);
    }

    /// Removes the oldest partial span, for another cache to add. Returns null if there is none.
    inline Span* take_partial(size_t size_class) {
        Span* span = partial_[size_class].first();
        if (span) remove(span);
        return span;
    }

    /// Leaves the class with no current span, like SLUB's deactivate_slab(). If that span is empty,
    /// it is removed and returned. Otherwise the result is null.
    Span* deactivate(size_t size_class) {
        Span* span = detach_current(size_class);
        bool is_empty = false;
        while (can_pop(size_class)) is_empty = span->push(pop(size_class)) && move(span);
        return is_empty ? span : nullptr;
    }

    /// Counts the pages of all the class's spans, including the full ones.
    size_t pages_in(size_t size_class) const { return pages_[size_class]; }

    const FreeList& free_list(size_t size_class) const { return free_lists_[size_class]; }
    const PartialList& partial_list(size_t size_class) const { return partial_[size_class]; }

protected:
    /// Turns the current span into a full one and returns it. Returns null if there is none.
    inline Span* detach_current(size_t size_class) {
        Span* span = std::exchange(current_[size_class], nullptr);
        if (!span) return nullptr;
        span->free_list = &span->own_list;
        span->frees_until_move = 1;
        return span;
    }

private:
    static constexpr uint32_t never = ~uint32_t{0};

    inline void remove(Span* span) {
        remove_partial(span);
        pages_[span->size_class] -= span->pages;
    }

    /// The list is first in, first out. A span gathers free blocks as it waits, which saves
    /// refills.
    inline void add_partial(Span* span) { partial_[span->size_class].push_back(span); }

    inline void remove_partial(Span* span) {
        partial_[span->size_class].remove(span);
        span->next = nullptr;
    }

    std::array<FreeList, Count> free_lists_{};
    std::array<Span*, Count> current_{};
    std::array<PartialList, Count> partial_{};
    std::array<uint32_t, Count> pages_{};
};

/// Allocation and freeing within spans. `Classes` is the table of size classes. `Heap` derives from
/// this class, and supplies the page map and whatever needs more memory or gives some back:
///
///     span_of(address)                    the page map: returns the span, or null
///     allocate_from_new_span(class, ...)  for a class that has no free block
///     release_span(span)                  takes a span that has become empty
///     allocate_from_backing(size, align)  for a request that is too large for a span
///     deallocate_checked(block)           frees such a block, or reports misuse
template <class Heap, class Classes>
class Algorithm {
public:
    /// This is inlined, so that the compiler sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        const size_t padded = padded_size(size, align);
        if (!Classes::covers_request(padded)) [[unlikely]]
            return heap().allocate_from_backing(size, align);
        const size_t size_class = Classes::for_request(padded);
        if (cache_.can_pop(size_class)) [[likely]]
            return cache_.pop(size_class);
        return allocate_slow(size_class, size, align);
    }

    [[gnu::always_inline]] void deallocate(void* block) {
        Span* span = heap().span_of(block);
        if (!span || !looks_live(block)) [[unlikely]]
            return heap().deallocate_checked(block);
        free_to_span(span, block);
    }

protected:
    /// Rounds a size up to its alignment. Its class is then a multiple of the alignment too, and a
    /// span starts on a page, so every block of that class is aligned. Returns 0, which no class
    /// covers, if the alignment is invalid or larger than a page.
    static constexpr size_t padded_size(size_t size, size_t align) {
        static_assert(Classes::preserves_alignment());
        if (align <= Classes::granule) return is_sensible(1, align) ? size : 0;
        return is_sensible(size, align) && align <= page_size ? align_up(size, align) : 0;
    }

    /// A quick test of an address in a span. It also fails for a live block that happens to hold
    /// the free mark, so a failure only means that the caller must look closer.
    static inline bool looks_live(const void* block) {
        return address_of(block) % Classes::granule == 0 &&
               static_cast<const FreeBlock*>(block)->mark != FreeBlock::free_mark;
    }

    inline void free_to_span(Span* span, void* block) {
        if (span->push(block)) [[unlikely]]
            move_span(span);
    }

    SpanCache<Classes::count> cache_;

private:
    friend Heap;
    constexpr Algorithm() = default;

    inline Heap& heap() { return static_cast<Heap&>(*this); }

    [[gnu::noinline]] void* allocate_slow(size_t size_class, size_t size, size_t align) {
        void* block = cache_.refill_and_pop(size_class);
        return block ? block : heap().allocate_from_new_span(size_class, size, align);
    }

    [[gnu::noinline]] void move_span(Span* span) {
        if (cache_.move(span)) heap().release_span(span);
    }
};

} // namespace mm::spans
