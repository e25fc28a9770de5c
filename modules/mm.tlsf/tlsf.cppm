// The TLSF heap. Read its files in this order:
//
//     algorithm.cppm    Algorithm   the paper's allocate() and deallocate(), and its index
//     newest.cppm       FreeLists   a fast path in front of that index
//     basic_heap.cppm   BasicHeap   adds argument checks, resizing, inspection and regions
//     regions.cppm                  BasicHeap's functions that add and remove memory
//     inspect.cppm                  BasicHeap's functions that walk every block
//     describe.cppm                 BasicHeap's description of itself, for pictures
//     heap.cppm         Heap        a BasicHeap, inside growth::Growing if it has a page source
export module mm.tlsf;
export import mm;
export import :algorithm;
export import :newest;
export import :basic_heap;
export import :regions;
export import :inspect;
export import :describe;
export import :heap;
export import :compat;
