// A process's address space: lazy pages, copy on write, and mappings of files and shared memory.
// algorithm.cppm is the heart of it.
export module mm.space;
export import mm.owners;
export import mm.paging;
export import :object;
export import :areas;
export import :records;
export import :system;
export import :algorithm;
export import :ranges;
export import :audit;
