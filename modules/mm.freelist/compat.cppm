// Names from earlier releases. New code does not use them.
export module mm.freelist:compat;
import mm;
import :basic_heap;
import :heap;

export namespace mm::freelist {

using NoBooks = NoRegionRecords;

template <size_t Alignment>
using Interface = BasicHeap<Alignment, NoRegionRecords>;

template <size_t Alignment>
using List = BasicHeap<Alignment, NoRegionRecords>;

template <size_t Alignment, class Records>
using WithRegions = BasicHeap<Alignment, Records>;

template <PageSource Source, size_t Alignment>
using Growing = Heap<Source, Alignment>;

} // namespace mm::freelist
