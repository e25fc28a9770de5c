// A process's address space: demand paging, copy on write, and mappings of files and shared memory.
// Read the files in the order below. The first three explain page faults and fork.
export module mm.space;
export import mm.paging;
export import :vma;           // what a process has mapped
export import :frames;        // reference-counted frames, and the zero frame
export import :algorithm;     // the page fault handler, and fork's copy of the PTEs
export import :backing_store; // where evicted pages go
export import :metadata;      // where the small structures are allocated
export import :page_cache;    // the pages of files and of shared memory
export import :system;        // what all address spaces share
export import :vma_tree;      // finding a VMA, or a gap for a new one
export import :footprint;     // the size of an address space, and its limits
export import :lazy_free;     // pages that give up their frames when memory is short
export import :address_space; // mmap, munmap, mprotect and mremap
export import :hole;          // freeing pages in the middle of a file
export import :audit;         // a check of all the invariants
