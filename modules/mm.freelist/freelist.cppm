// The first-fit heap. Read its files in this order:
//
//     algorithm.cppm    Algorithm   the textbook allocate() and deallocate()
//     basic_heap.cppm   BasicHeap   adds argument checks, resizing, inspection and regions
//     describe.cppm                 BasicHeap's description of itself, for pictures
//     heap.cppm         Heap        a BasicHeap, inside growth::Growing if it has a page source
export module mm.freelist;
export import mm;
export import :algorithm;
export import :basic_heap;
export import :describe;
export import :heap;
export import :compat;
