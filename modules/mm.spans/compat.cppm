// Names from earlier releases. New code does not use them.
export module mm.spans:compat;
import mm;
import mm.size_classes;
import mm.tlsf;
import :algorithm;
import :heap;
import :remote_free;
import :span_allocator;

namespace mm::spans {

template <class Backing>
struct HeapOver;

template <HeapSource Source, tlsf::Shape S>
struct HeapOver<tlsf::Heap<Source, S>> {
    using Type = Heap<Source, S>;
};

} // namespace mm::spans

export namespace mm::spans {

template <size_t Alignment, size_t Largest>
struct Sizes : internal::SizeClasses<Alignment, Largest> {
    static constexpr bool has_bin(size_t size) { return Sizes::covers_request(size); }
    static constexpr size_t bin_for(size_t size) { return Sizes::for_request(size); }
};

template <size_t Count>
using Bins = SpanCache<Count>;

template <size_t Count>
using Local = CpuCache<Count>;

template <class Backing, class Classes>
using Supply = SpanAllocator<Backing, Classes>;

template <class Heap>
using Post = RemoteFrees<Heap>;

// These three were base classes of Heap, and took its backing heap as their argument.

template <class Backing>
using Interface = HeapOver<Backing>::Type;

template <class Backing>
using Inspected = Interface<Backing>;

template <class Backing>
using Resizing = Interface<Backing>;

} // namespace mm::spans
