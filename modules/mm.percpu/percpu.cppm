// Per-CPU caches in front of a heap or a frame allocator that has one lock. heap.cppm opens with
// the algorithm, and uses the files that are listed before it:
//
//     processors.cppm   per-CPU data that its owner uses with no lock
//     limits.cppm       the tuned numbers
//     classes.cppm      the size classes that are cached
//     magazine.cppm     one CPU's cached blocks of one size class
//     capacity.cppm     how many blocks a magazine holds
//     depot.cppm        the full magazines that CPUs pass to each other
//     heap.cppm         allocating and freeing blocks
//     frames.cppm       the same for page frames, which is simpler
export module mm.percpu;
export import mm;
export import :capacity;
export import :classes;
export import :compat;
export import :depot;
export import :frames;
export import :heap;
export import :limits;
export import :magazine;
export import :processors;
