// The quick-fit heap. Read its files in this order:
//
//     algorithm.cppm    QuickFit    the paper's quick lists and remainder, in front of TLSF
//     policy.cppm       Policy      the tuned numbers, and the rules that limit how much is cached
//     basic_heap.cppm   BasicHeap   adds argument checks, resizing, inspection and regions
//     describe.cppm                 BasicHeap's description of itself, for pictures
//     heap.cppm         Heap        a BasicHeap over tlsf::Heap
//
// object_cache.cppm is separate. It is a slab allocator for objects of one type, over any heap.
export module mm.slab;
export import mm;
export import :algorithm;
export import :policy;
export import :basic_heap;
export import :describe;
export import :heap;
export import :object_cache;
export import :compat;
