// Moving pages between a source and a heap. To the heap, pages that come are one more region. Pages
// that go are cut out of a free block, which splits their region in two:
//
//     | live | free ....................................... | live |
//     | live | free |             given back         | free | live |
export module mm.growth:pages;
import mm.vocabulary;

export namespace mm {

/// Can give up free pages. It shows the whole pages of each free block to `choose`, which returns
/// the part that it wants, and passes that part to `take` once it is out of the heap. `take` may
/// pause.
template <class A>
concept Yielding =
    TakesRegions<A> && requires(A heap, Region (*choose)(Region), void (*take)(Region)) {
        heap.yield_pages(choose, take);
    };

} // namespace mm

export namespace mm::growth {

/// Can be kept to a reserve. spare_bytes() says about how much it could yield, and is asked after
/// every free. Its yield_pages() can be told to stop after so many runs of pages.
template <class A>
concept CountsSpare =
    Yielding<A> && requires(A heap, Region (*choose)(Region), void (*take)(Region), size_t runs) {
        { heap.spare_bytes() } -> std::same_as<size_t>;
        heap.yield_pages(choose, take, runs);
    };

/// Tries to add a region that is sure to serve a request.
using Borrow = bool (*)(size_t size, size_t align);

/// A heap of regions that can be told what to call before it fails. Its caller could do that after
/// a failure instead, but would then pay for the test on every call.
template <class A>
concept Borrowing =
    TakesRegions<A> && requires(A heap, Borrow borrow) { heap.borrow_with(borrow); };

constexpr size_t all_runs = std::numeric_limits<size_t>::max();

/// A free block of this size has a whole page in it wherever it lies, with room for headers on both
/// sides. A heap need not count or yield a smaller one.
constexpr size_t least_spare = 3 * page_size;

/// More than any heap needs at either end of a region, for its headers and its books.
constexpr size_t margin = 32 * sizeof(void*);

/// The whole pages of a free block [begin, end) that leave, at either end, nothing or at least
/// `least` bytes. For a heap that keeps no books in its regions.
inline Region whole_pages_in(uintptr_t begin, uintptr_t end, size_t least) {
    const uintptr_t first = begin % page_size == 0 ? begin : align_up(begin + least, page_size);
    const uintptr_t last = end % page_size == 0 ? end : align_down(end - least, page_size);
    return first < last ? Region{pointer_to(first), last - first} : Region{};
}

/// The size of a region that is sure to serve a request. A heap may know a smaller one.
template <class H>
constexpr size_t region_for(size_t size, size_t align) {
    if constexpr (requires { H::region_for(size, align); })
        return H::region_for(size, align);
    else
        return size + align + margin;
}

/// Gives the heap at least `size` bytes more. Returns those pages, or none.
template <TakesRegions H, PageSource Source>
Region add_pages(H& heap, Source& source, size_t size) {
    const Region pages = source.take(size);
    if (pages.empty() || heap.add_region(pages)) return pages;
    if constexpr (TakesBack<Source>) source.give_back(pages);
    return {};
}

/// Gives back every free page that the heap can yield, and says whether there was one. Where the
/// heap has other memory too, the source's `lent_part(pages)` picks out its own.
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
            pause();
        });
    }
    return gave;
}

/// Gives the heap `step` bytes more if the source has them, or else as few as `least`. Returns
/// those pages, or none.
template <TakesRegions H, PageSource Source>
Region grow(H& heap, Source& source, size_t least, size_t step) {
    for (size_t size = step; size > least && size > page_size; size /= 2) {
        if (const Region pages = add_pages(heap, source, size); !pages.empty()) return pages;
    }
    if (const Region pages = add_pages(heap, source, least); !pages.empty()) return pages;
    // The heap's free pages may be too scattered for the request, and yet enough for the source.
    return give_back_all(heap, source) ? add_pages(heap, source, least) : Region{};
}

} // namespace mm::growth
