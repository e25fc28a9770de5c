// The algorithm behind the interface of mm::Allocator. What has no bin goes to the general heap:
// large blocks, and alignments above a page. So does a small block when there is no room for a
// span.
export module mm.spans:interface;
import mm;
import :algorithm;
import :map;
import :policy;
import :sizes;
import :supply;

export namespace mm::spans {

template <class Heap, template <class, class> class Copies, class H, auto& Shared>
class PerProcessor;

template <class Heap>
class Post;

template <class General>
class Interface {
public:
    using Address = void*;
    static constexpr std::string_view name = "spans";
    static constexpr size_t alignment = General::alignment;
    static constexpr size_t header_size = General::header_size; // of a block that is in no span
    static constexpr bool reentrant = true;

    using Sizes = spans::Sizes<alignment, Policy::largest>;
    using Bins = spans::Bins<Sizes::count>;

    constexpr Interface() = default;
    constexpr explicit Interface(auto& source) : supply_(source) {}

    /// Inlined, so that it sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        const size_t rounded = size_in_span(size, align);
        if (!Sizes::has_bin(rounded)) [[unlikely]]
            return allocate_general(size, align);
        const size_t bin = Sizes::bin_for(rounded);
        if (bins_.has_ready(bin)) [[likely]]
            return bins_.pop(bin);
        return allocate_slowly(bin, size, align);
    }

    [[gnu::always_inline]] void deallocate(void* block) {
        Span* span = span_of(block);
        if (!span || !looks_live(block)) [[unlikely]]
            return deallocate_with_care(block);
        put(span, block);
    }

    size_t size_of(const void* block) const {
        const Span* span = span_of(block);
        if (!span) return General::is_live(block, name) ? General::size_of_live(block) : 0;
        if (looks_live(block)) return span->block_size;
        return is_live(*span, block, is_free(*span, block)) ? span->block_size : 0;
    }

    /// Frees every span that is empty.
    void flush() {
        empty_bins(bins_);
        supply_.shed(0);
        if (!has_other_readers_) supply_.free_leaves(supply_.map.unlink_unused());
    }

protected:
    template <class, template <class, class> class, class, auto&>
    friend class PerProcessor;
    template <class>
    friend class Post;

    /// The size whose bin serves a request; 0 if none can.
    static constexpr size_t size_in_span(size_t size, size_t align) {
        if (align <= alignment) return is_sensible(1, align) ? size : 0;
        return is_sensible(size, align) && align <= page_size ? align_up(size, align) : 0;
    }

    inline Span* span_of(const void* block) const { return supply_.map.find(block); }

    /// For an address in a span. A live block fails this if its owner has stored the mark.
    static inline bool looks_live(const void* block) {
        return address_of(block) % alignment == 0 &&
               static_cast<const FreeBlock*>(block)->mark != FreeBlock::free_mark;
    }

    /// The mark is only a hint. This looks through the lists.
    bool is_free(const Span& span, const void* block) const { return has(*span.list, block); }

    /// Reports one that is not.
    static bool is_live(const Span& span, const void* block, bool is_free) {
        if (span.has_block_at(block) && !is_free) return true;
        report({.kind = is_free ? Misuse::double_free : Misuse::invalid_free,
                .address = address_of(block),
                .allocator = name,
                .size = is_free ? span.block_size : 0});
        return false;
    }

    /// For a bin that has nothing. It takes a span that a processor has left behind, or a new one.
    void* take_from_new_span(Bins& bins, size_t bin) {
        if (Span* span = bins_.surrender(bin)) {
            bins.adopt(span);
            return bins.take(bin);
        }
        Span* span = supply_.take(bin, bins.pages_in(bin));
        // That may have paused, and an interrupt may have filled the bin.
        if (void* block = bins.take(bin)) {
            if (span) supply_.put(span);
            return block;
        }
        if (span) bins.adopt(span);
        return bins.take(bin);
    }

    inline void put(Span* span, void* block) {
        if (span->put(block)) [[unlikely]]
            move(span);
    }

    /// Afterwards the bins have no current span, and no empty one.
    void empty_bins(Bins& bins) {
        for (size_t bin = 0; bin < Sizes::count; ++bin)
            if (Span* span = bins.settle(bin)) supply_.put(span);
    }

    [[gnu::noinline]] void* allocate_general(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (void* block = supply_.allocate(size, align)) return block;
        flush();
        return supply_.allocate(size, align);
    }

    Bins bins_;
    bool has_other_readers_ = false; // of the map, who take no lock
    Supply<General, Sizes> supply_;

private:
    /// A list that is longer than any span's has been overwritten.
    static bool has(const FreeList& list, const void* block) {
        size_t steps = 0;
        for (const FreeBlock* each = list.first(); each && steps++ <= 0xFFFF; each = each->next)
            if (each == block) return true;
        return false;
    }

    [[gnu::noinline]] void* allocate_slowly(size_t bin, size_t size, size_t align) {
        void* block = bins_.take(bin);
        return block ? block : allocate_anew(bin, size, align);
    }

    [[gnu::noinline]] void* allocate_anew(size_t bin, size_t size, size_t align) {
        void* block = take_from_new_span(bins_, bin);
        if (!block) block = allocate_general(size, align);
        // Memory has run out, so a block that is too large is better than none.
        for (; !block && bin < Sizes::count; ++bin)
            if (Sizes::size_of(bin) % align == 0) block = bins_.take(bin);
        return block;
    }

    [[gnu::noinline]] void move(Span* span) {
        if (bins_.move(span)) retire(span);
    }

    [[gnu::noinline]] void retire(Span* span) {
        supply_.put(span);
        supply_.shed();
    }

    [[gnu::noinline]] void deallocate_with_care(void* block) {
        if (!block || size_of(block) == 0) return;
        if (Span* span = span_of(block))
            put(span, block);
        else
            supply_.general.deallocate(block);
    }
};

} // namespace mm::spans
