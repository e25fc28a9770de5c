// Caches for each processor, in front of a heap or a frame allocator that has one lock. Read
// processors.cppm for how they are kept apart, and heap.cppm for what they hold.
export module mm.percpu;
export import mm;
export import :classes;
export import :frames;
export import :heap;
export import :processors;
