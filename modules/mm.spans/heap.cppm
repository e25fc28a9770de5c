// The complete heap. It gives the algorithm its spans, and reports misuse.
//
// A TLSF heap, the backing heap, supplies the spans. It also serves the requests that no size class
// covers: large sizes, and alignments above a page. It even serves a small request when there is no
// room for a span, so a heap of a few pages still works.
export module mm.spans:heap;
import mm;
import mm.size_classes;
import mm.tlsf;
import :algorithm;
import :policy;
import :span_allocator;

namespace mm::spans {

export template <class Heap, template <class, class> class PerCpu, class H, auto& Shared>
class PerProcessor;

template <class Heap>
class RemoteFrees;

template <class Backing>
using ClassesFor = internal::SizeClasses<Backing::alignment, Policy::largest>;

/// Reallocates a live block of `usable` bytes in a span. `heap` is a Heap or a PerProcessor. The
/// block stays where it is if the new size fits and is at least half of it.
export template <mm::Heap H>
inline void* reallocate_in_span(H& heap, void* block, size_t usable, size_t size) {
    const bool fits = size <= usable;
    if (fits && size >= usable / 2) return block;
    void* moved = heap.allocate(size, H::alignment);
    if (!moved) return fits ? block : nullptr;
    __builtin_memcpy(moved, block, std::min(usable, size)); // too short to need a preemption point
    heap.deallocate(block);
    return moved;
}

export template <HeapSource Source = NoSource, tlsf::Shape S = tlsf::Shape{}>
class Heap : public Algorithm<Heap<Source, S>, ClassesFor<tlsf::Heap<Source, S>>> {
    using Backing = tlsf::Heap<Source, S>;
    using Classes = ClassesFor<Backing>;
    using Cache = SpanCache<Classes::count>;
    using Base = Algorithm<Heap, Classes>;
    using Base::cache_, Base::free_to_span, Base::looks_live;

public:
    using Address = void*;
    static constexpr std::string_view name = "spans";
    static constexpr size_t alignment = Backing::alignment;
    static constexpr size_t header_size = Backing::header_size; // of a block that is in no span
    static constexpr bool reentrant = true;
    static constexpr bool joins_regions = true;

    /// On several CPUs, kmalloc puts this in front of the heap, instead of mm.percpu's magazines.
    template <template <class, class> class PerCpu, class H, auto& Shared>
    using PerProcessor = spans::PerProcessor<Heap, PerCpu, H, Shared>;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : spans_(source) {}

    /// Reports misuse and returns 0 if the block is not live.
    size_t size_of(const void* block) const {
        const Span* span = span_of(block);
        if (!span) return Backing::is_live(block, name) ? Backing::size_of_live(block) : 0;
        if (looks_live(block)) return span->block_size;
        return verify_live(*span, block, is_on_free_list(*span, block)) ? span->block_size : 0;
    }

    // A block in a span cannot change its size, so it either stays as it is or moves to another
    // class. The backing heap resizes all other blocks.

    bool resize(void* block, size_t size) {
        const Span* span = span_of(block);
        return span ? size <= span->block_size : spans_.backing.resize(block, size);
    }

    inline void* reallocate(void* block, size_t size) {
        const Span* span = span_of(block);
        if (!span || !looks_live(block)) [[unlikely]]
            return reallocate_slow(block, size);
        return reallocate_in_span(*this, block, span->block_size, size);
    }

    // These three are defined in inspect.cppm.
    Stats stats() const;
    template <class Visit>
    void walk_free(Visit visit) const;
    bool check() const;

    // These two are defined in describe.cppm.
    template <class Out>
    void describe_state(Out& out) const;
    template <class Out>
    void describe_live(const void* block, Out& out) const;

    /// Returns every empty span to the backing heap.
    void flush() {
        deactivate_all(cache_);
        spans_.trim_cache(0);
        if (!has_lockless_readers_) spans_.free_leaves(spans_.map.unlink_unused());
    }

    // Growing and shrinking are left to the backing heap.

    bool add_region(Region region)
        requires TakesRegions<Backing>
    {
        return spans_.backing.add_region(region);
    }

    void borrow_with(growth::Borrow borrow) { spans_.borrow = borrow; }

    static constexpr size_t region_for(size_t size, size_t align) {
        return Backing::region_for(size, align);
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take)
        requires Yielding<Backing>
    {
        flush();
        spans_.backing.yield_pages(choose, take);
    }

    void trim() {
        flush();
        mm::trim(spans_.backing);
    }

private:
    friend Base;
    friend RemoteFrees<Heap>;
    template <class, template <class, class> class, class, auto&>
    friend class spans::PerProcessor;

    // What the algorithm calls.

    inline Span* span_of(const void* block) const { return spans_.map.find(block); }

    [[gnu::noinline]] void* allocate_from_new_span(size_t size_class, size_t size, size_t align) {
        void* block = add_span_and_pop(cache_, size_class);
        if (!block) block = allocate_from_backing(size, align);
        // If memory has run out, a block of a larger class is better than none.
        for (; !block && size_class < Classes::count; ++size_class) {
            if (Classes::size_of(size_class) % align == 0)
                block = cache_.refill_and_pop(size_class);
        }
        return block;
    }

    [[gnu::noinline]] void release_span(Span* span) {
        spans_.free_span(span);
        spans_.trim_cache();
    }

    [[gnu::noinline]] void* allocate_from_backing(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (void* block = spans_.allocate(size, align)) return block;
        flush();
        return spans_.allocate(size, align);
    }

    [[gnu::noinline]] void deallocate_checked(void* block) {
        if (!block || size_of(block) == 0) return;
        if (Span* span = span_of(block))
            free_to_span(span, block);
        else
            spans_.backing.deallocate(block);
    }

    // In these two, `cache` is the heap's own, or a CPU's.

    /// Gives a span to a class that has no free block, and allocates from it. A CPU gets a partial
    /// span from the heap's own cache if there is one. Returns null if there is no memory.
    void* add_span_and_pop(Cache& cache, size_t size_class) {
        if (Span* span = cache_.take_partial(size_class)) {
            cache.add(span);
            return cache.refill_and_pop(size_class);
        }
        Span* span = spans_.allocate_span(size_class, cache.pages_in(size_class));
        // That call has preemption points, so an interrupt handler may have refilled the class.
        if (void* block = cache.refill_and_pop(size_class)) {
            if (span) spans_.free_span(span);
            return block;
        }
        if (span) cache.add(span);
        return cache.refill_and_pop(size_class);
    }

    /// Afterwards the cache has no current span and no empty one.
    void deactivate_all(Cache& cache) {
        for (size_t size_class = 0; size_class < Classes::count; ++size_class)
            if (Span* span = cache.deactivate(size_class)) spans_.free_span(span);
    }

    // Detecting misuse.

    /// Searches the span's free list, because the free mark is only a hint. The search is bounded
    /// by the largest capacity of a span, in case the list is corrupt and has a cycle.
    static bool is_on_free_list(const Span& span, const void* block) {
        constexpr size_t max_steps = std::numeric_limits<decltype(span.capacity)>::max();
        const FreeBlock* each = span.free_list->first();
        for (size_t steps = 0; each && steps++ <= max_steps; each = each->next)
            if (each == block) return true;
        return false;
    }

    /// Reports a double free or an invalid free, and returns false, unless the block is live.
    static bool verify_live(const Span& span, const void* block, bool is_free) {
        if (span.has_block_at(block) && !is_free) return true;
        report({.kind = is_free ? Misuse::double_free : Misuse::invalid_free,
                .address = address_of(block),
                .allocator = name,
                .size = is_free ? span.block_size : 0});
        return false;
    }

    /// Reallocates a block that is in no span, or that does not look live.
    void* reallocate_slow(void* block, size_t size) {
        const size_t usable = size_of(block);
        if (usable == 0) return nullptr;
        if (span_of(block)) return reallocate_in_span(*this, block, usable, size);
        if (void* moved = mm::reallocate(spans_.backing, block, size)) return moved;
        flush();
        if (void* moved = mm::reallocate(spans_.backing, block, size)) return moved;
        // Unlike the backing heap, our own allocate() may borrow a region.
        return move_block(*this, block, usable, size);
    }

    bool has_lockless_readers_ = false; // whether other CPUs may be reading the page map
    SpanAllocator<Backing, Classes> spans_;
};

} // namespace mm::spans
