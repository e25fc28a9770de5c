// Moves pages between a source and a heap. The heap receives new pages as one more region. Pages
// that it gives back are cut out of a free block, which splits their region in two:
//
//     | live | free ....................................... | live |
//     | live | free |             given back         | free | live |
export module mm.growth:pages;
import mm.vocabulary;

export namespace mm {

/// A heap that can give up free pages. yield_pages() passes the whole pages of each free block to
/// `choose`, which returns the part that it wants. The heap removes that part, and then passes it
/// to `take`. `take` may contain a preemption point.
template <class A>
concept Yielding =
    TakesRegions<A> && requires(A heap, Region (*choose)(Region), void (*take)(Region)) {
        heap.yield_pages(choose, take);
    };

} // namespace mm

export namespace mm::growth {

/// A heap that can be held to a trim threshold. spare_bytes() estimates how many bytes of free
/// pages the heap could give up, and is called after every free. yield_pages() stops once it has
/// given up `runs` runs of contiguous pages.
template <class A>
concept CountsSpare =
    Yielding<A> && requires(A heap, Region (*choose)(Region), void (*take)(Region), size_t runs) {
        { heap.spare_bytes() } -> std::same_as<size_t>;
        heap.yield_pages(choose, take, runs);
    };

/// An out-of-memory callback. It tries to add a region that is sure to serve the request.
using Borrow = bool (*)(size_t size, size_t align);

/// A heap that accepts a callback, and calls it before it fails a request. The heap's caller could
/// add memory after a failure instead, but would then pay for testing the result of every call.
template <class A>
concept Borrowing =
    TakesRegions<A> && requires(A heap, Borrow borrow) { heap.borrow_with(borrow); };

/// As the `runs` of yield_pages(), this means no limit.
constexpr size_t all_runs = std::numeric_limits<size_t>::max();

/// A free block of this size contains a whole page wherever it lies, with room for headers on both
/// sides. A heap need not count or give up a smaller block.
constexpr size_t least_spare = 3 * page_size;

/// An upper bound on the metadata that any heap needs at either end of a region.
constexpr size_t margin = 32 * sizeof(void*);

/// Returns the whole pages of the free block [begin, end), such that what is left at either end is
/// empty or at least `least` bytes. This is for a heap that has no per-region metadata.
inline Region whole_pages_in(uintptr_t begin, uintptr_t end, size_t least) {
    const uintptr_t first = begin % page_size == 0 ? begin : align_up(begin + least, page_size);
    const uintptr_t last = end % page_size == 0 ? end : align_down(end - least, page_size);
    return first < last ? Region{pointer_to(first), last - first} : Region{};
}

/// Returns the size of a region that is sure to serve a request. A heap may supply a tighter bound
/// with its own region_for().
template <class H>
constexpr size_t region_for(size_t size, size_t align) {
    if constexpr (requires { H::region_for(size, align); })
        return H::region_for(size, align);
    else
        return size + align + margin;
}

/// Moves at least `size` bytes from the source to the heap. Returns those pages, if any.
template <TakesRegions H, PageSource Source>
Region add_pages(H& heap, Source& source, size_t size) {
    const Region pages = source.take(size);
    if (pages.empty() || heap.add_region(pages)) return pages;
    if constexpr (TakesBack<Source>) source.give_back(pages);
    return {};
}

/// Gives back every free page that the heap can give up, and returns whether there was any. If the
/// heap also has memory from elsewhere, the source's `lent_part(pages)` picks out the source's own.
template <TakesRegions H, PageSource Source>
bool give_back_all([[maybe_unused]] H& heap, [[maybe_unused]] Source& source) {
    bool gave = false;
    if constexpr (Yielding<H> && TakesBack<Source>) {
        const auto choose = [&](Region pages) {
            if constexpr (requires { source.lent_part(pages); }) return source.lent_part(pages);
            return pages;
        };
        heap.yield_pages(choose, [&](Region pages) {
            source.give_back(pages);
            gave = true;
            preemption_point();
        });
    }
    return gave;
}

/// Adds `step` bytes to the heap. If the source cannot supply them, this halves the request, down
/// to `least`. Returns the new pages, or an empty region.
template <TakesRegions H, PageSource Source>
Region grow(H& heap, Source& source, size_t least, size_t step) {
    for (size_t size = step; size > least && size > page_size; size /= 2) {
        if (const Region pages = add_pages(heap, source, size); !pages.empty()) return pages;
    }
    if (const Region pages = add_pages(heap, source, least); !pages.empty()) return pages;
    // The heap's own free pages may be too scattered for the request. Once the source has them
    // back, it may be able to supply a contiguous run.
    return give_back_all(heap, source) ? add_pages(heap, source, least) : Region{};
}

} // namespace mm::growth
