// Caches for each processor, in front of a heap or a frame allocator that has one lock. heap.cppm
// opens with the algorithm, and is built of the files before it:
//
//     processors.cppm   how each processor's data is kept from the others
//     limits.cppm       the tuned numbers
//     classes.cppm      the sizes that are cached
//     shelf.cppm        one processor's blocks of one size
//     depot.cppm        the batches that processors pass to each other
//     lengths.cppm      how long the batches are
//     heap.cppm         allocating and freeing blocks
//     frames.cppm       the same for frames, which is simpler
export module mm.percpu;
export import mm;
export import :classes;
export import :depot;
export import :frames;
export import :heap;
export import :lengths;
export import :limits;
export import :processors;
export import :shelf;
