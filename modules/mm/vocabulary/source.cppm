// Where a heap gets more memory from. mm.growth has the code that does the getting.
export module mm.vocabulary:source;
import support;
import :address;

export namespace mm {

/// Lends whole pages. One that can only guess at has_lent() says `keeps_a_ledger = false`.
template <class S>
concept PageSource = requires(S source, const S view, size_t size, uintptr_t at) {
    { source.take(size) } -> std::same_as<Region>; // empty on failure
    { view.has_lent(at) } -> std::same_as<bool>;
};

/// Takes back any run of lent pages, not only what one take() returned.
template <class S>
concept TakesBack = PageSource<S> && requires(S source, Region pages) { source.give_back(pages); };

/// The source of a heap that lives on the regions it is given.
struct NoSource {};

template <class S>
concept HeapSource = std::same_as<S, NoSource> || PageSource<S>;

} // namespace mm
