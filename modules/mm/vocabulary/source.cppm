// Page sources: where a heap gets more memory. The code that grows a heap is in mm.growth.
export module mm.vocabulary:source;
import support;
import :address;

export namespace mm {

/// A source lends whole pages to a heap. has_lent() says whether an address is in a lent page. A
/// source that does not track its lent pages, and so can only guess, declares `keeps_a_ledger =
/// false`.
template <class S>
concept PageSource = requires(S source, const S view, size_t size, uintptr_t at) {
    { source.take(size) } -> std::same_as<Region>; // empty on failure
    { view.has_lent(at) } -> std::same_as<bool>;
};

/// A source that takes back any run of lent pages, not only exactly what one take() returned.
template <class S>
concept TakesBack = PageSource<S> && requires(S source, Region pages) { source.give_back(pages); };

/// The source of a heap that uses only the regions that it is given.
struct NoSource {};

template <class S>
concept HeapSource = std::same_as<S, NoSource> || PageSource<S>;

} // namespace mm
