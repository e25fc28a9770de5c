// The partition :checks when CONFIG_DEBUG_HEAP is off.
export module mm.kmalloc:checks;
import mm;
import :host;

namespace mm::configured {

template <class Inner, class Source>
struct Fencing {
    using Type = Inner;
};

template <Reclaiming Inner, PageSource Source>
    requires requires(Source source) { source.extent(); }
struct Fencing<Inner, Source> {
    using Type = Fenced<Inner, Source>;
};

/// The one check that is always on. If a heap frees memory and its pages can be unmapped, it must
/// not read the header of a wild pointer.
export template <class Inner>
using WithChecks = Fencing<Inner, Host::Source>::Type;

export constexpr bool check_pages() { return true; }
export constexpr void trim_pages() {}

} // namespace mm::configured
