// A slab allocator, like Linux's SLUB. Read the files in this order:
//
//     algorithm.cppm        spans, their lists, allocate() and deallocate()
//     page_map.cppm         from an address to its span
//     policy.cppm           the tuned numbers
//     span_allocator.cppm   creating, caching and destroying spans
//     heap.cppm             the class Heap, which completes the algorithm
//     inspect.cppm          Heap's statistics and its consistency check
//     describe.cppm         Heap's description of itself, for pictures
//     remote_free.cppm      freeing a block that belongs to another CPU
//     processors.cppm       the heap on several CPUs
export module mm.spans;
export import mm;
export import :algorithm;
export import :page_map;
export import :policy;
export import :span_allocator;
export import :heap;
export import :inspect;
export import :describe;
export import :remote_free;
export import :processors;
export import :compat;

namespace mm::spans {

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Resizable<Heap<>> &&
              Reallocating<Heap<>> && Caching<Heap<>> && Yielding<Heap<>> && Walkable<Heap<>> &&
              Describable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>> &&
              growth::Borrowing<Heap<>>);

} // namespace mm::spans
