// Creates and destroys spans. Their memory comes from a backing heap, as SLUB's comes from the page
// allocator. The backing heap also holds the descriptors, the page map's leaves and the blocks that
// are too large for a span:
//
//     | descriptor | descriptor | large block |  span  |  span          | leaf | free |
//                                             ^        ^ page boundaries
//
// A span is one word shorter than its pages, which leaves room for the header of the backing heap's
// next block. Empty spans are cached, so that the next class that needs a span gets one cheaply.
export module mm.spans:span_allocator;
import mm;
import :algorithm;
import :page_map;
import :policy;

namespace mm::spans {

/// A stack of empty spans. It links them by `previous`, because `next` says whether a span is on a
/// partial list.
class SpanStack {
public:
    inline bool is_empty() const { return top_ == nullptr; }
    inline void push(Span* span) { span->previous = std::exchange(top_, span); }

    /// The stack must not be empty.
    inline Span* pop() { return std::exchange(top_, top_->previous); }

    void for_each(auto visit) const {
        for (const Span* span = top_; span; span = span->previous) visit(*span);
    }

private:
    Span* top_ = nullptr;
};

template <class Backing, class Classes>
class SpanAllocator {
public:
    constexpr SpanAllocator() = default;
    constexpr explicit SpanAllocator(auto& source) : backing(source) {}

    /// Returns an empty span for a class that already has `class_pages`. If memory is short, the
    /// span is smaller than the policy asks for. Returns null if not even one block would fit.
    Span* allocate_span(size_t size_class, size_t class_pages) {
        const size_t size = Classes::size_of(size_class);
        size_t pages = Policy::pages_for_span(size, class_pages);
        Span* span = reuse_or_create(pages);
        if (!span) trim_cache(0); // cached spans of other orders may hold the memory
        for (; !span && pages * page_size > size; pages /= 2) span = reuse_or_create(pages);
        if (!span) return nullptr;
        if (span->block_size != size) span->carve(size, usable_bytes(span->pages) / size);
        span->size_class = size_class;
        block_bytes_ += span->bytes();
        return span;
    }

    /// Caches an empty span. This has no preemption point. Call trim_cache() afterwards.
    void free_span(Span* span) {
        block_bytes_ -= span->bytes();
        cached_[order_of(span->pages)].push(span);
        cached_pages_ += span->pages;
    }

    /// Destroys cached spans, the largest first, until at most `max_pages` are left.
    void trim_cache(size_t max_pages = Policy::max_empty_pages) {
        while (cached_pages_ > max_pages) {
            size_t order = order_count - 1;
            while (cached_[order].is_empty()) --order;
            Span* span = take_cached(order);
            destroy(span, span->pages);
            preemption_point();
        }
    }

    /// Frees the result of PageMap::unlink_unused().
    void free_leaves(PageMap::Leaf* leaves) {
        while (leaves) free_internal(std::exchange(leaves, leaves->next));
    }

    /// Allocates from the backing heap. If that is full, it borrows a region and tries again.
    void* allocate(size_t size, size_t align) {
        void* block = backing.allocate(size, align);
        if (block || !borrow || !borrow(size, align)) return block;
        return backing.allocate(size, align);
    }

    /// The bytes that the backing heap counts as used for spans, descriptors and leaves.
    size_t internal_bytes() const { return internal_bytes_; }

    /// The bytes of all blocks, live or free, in the spans that are not cached here.
    size_t block_bytes() const { return block_bytes_; }

    template <class Visit>
    void for_each_cached(Visit visit) const {
        for (const SpanStack& stack : cached_) stack.for_each(visit);
    }

    PageMap map;
    growth::Borrow borrow = nullptr;
    Backing backing;

private:
    /// As in Linux, a span of order n has 2^n pages.
    static constexpr size_t order_count = std::countr_zero(Policy::max_pages) + 1;
    static constexpr size_t order_of(size_t pages) { return support::lowest_bit(pages); }

    static constexpr size_t descriptor_alignment =
        std::max(Policy::descriptor_alignment, Backing::alignment);
    static constexpr size_t descriptor_size =
        align_up(sizeof(Span) + Backing::header_size, descriptor_alignment) - Backing::header_size;

    static constexpr size_t usable_bytes(size_t pages) {
        return pages * page_size - Backing::header_size;
    }

    Span* reuse_or_create(size_t pages) {
        return cached_[order_of(pages)].is_empty() ? create(pages) : take_cached(order_of(pages));
    }

    Span* take_cached(size_t order) {
        Span* span = cached_[order].pop();
        cached_pages_ -= span->pages;
        return span;
    }

    Span* create(size_t pages) {
        void* start = allocate_internal(usable_bytes(pages), page_size);
        void* descriptor =
            start ? allocate_internal(descriptor_size, descriptor_alignment) : nullptr;
        if (!descriptor) {
            if (start) free_internal(start);
            return nullptr;
        }
        Span* span = std::construct_at(static_cast<Span*>(descriptor));
        span->start = address_of(start);
        span->pages = pages;
        for (size_t index = 0; index < pages; ++index) {
            const uintptr_t page = span->start + index * page_size;
            if (!map.has_leaf_for(page) && !add_leaf(page)) {
                destroy(span, index);
                return nullptr;
            }
            map.insert(page, span);
        }
        return span;
    }

    /// Only the span's first `pages_in_map` pages have been inserted in the page map.
    void destroy(Span* span, size_t pages_in_map) {
        for (size_t index = 0; index < pages_in_map; ++index)
            map.erase(span->start + index * page_size);
        free_internal(pointer_to(span->start));
        free_internal(span);
    }

    bool add_leaf(uintptr_t page) {
        void* storage = allocate_internal(sizeof(PageMap::Leaf), Backing::alignment);
        if (!storage) return false;
        if (map.has_leaf_for(page)) // an interrupt handler added it at a preemption point
            free_internal(storage);
        else
            map.add_leaf(storage, page);
        return map.has_leaf_for(page);
    }

    void* allocate_internal(size_t size, size_t align) {
        void* block = allocate(size, align);
        if (block) internal_bytes_ += Backing::size_of_live(block);
        return block;
    }

    void free_internal(void* block) {
        internal_bytes_ -= Backing::size_of_live(block);
        backing.deallocate(block);
    }

    std::array<SpanStack, order_count> cached_{};
    size_t cached_pages_ = 0;
    size_t internal_bytes_ = 0;
    size_t block_bytes_ = 0;
};

} // namespace mm::spans
