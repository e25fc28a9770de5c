// Where a heap gets more memory from.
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

/// How much a heap should take at once, and may keep unused. A source that is dear to call sets its
/// own, as a member `appetite`.
struct Appetite {
    size_t step = 64 * kib;
    size_t reserve = 2 * mib;
};

template <class S>
constexpr Appetite appetite_for() {
    if constexpr (requires { S::appetite; }) return S::appetite;
    return {};
}

/// Pages whose frames are to show in a new run too, `offset` bytes from its start.
struct Donor {
    uintptr_t first;
    size_t size;
    size_t offset;
};

/// Has page tables. extend() lends the pages that follow a run. take() with a donor lends a run
/// that takes over the donor's frames; the caller then gives the donor back, and writes to it no
/// more.
template <class S>
concept Remaps = TakesBack<S> && requires(S source, uintptr_t end, size_t size, Donor donor) {
    { source.extend(end, size) } -> std::same_as<Region>;
    { source.take(size, donor) } -> std::same_as<Region>;
};

/// The source of a heap that lives on the regions it is given.
struct NoSource {};

template <class S>
concept HeapSource = std::same_as<S, NoSource> || PageSource<S>;

} // namespace mm
