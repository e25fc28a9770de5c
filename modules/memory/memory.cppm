// The kernel's memory manager: everything below the heap.
export module memory;
export import mm;
export import :host;
export import :layout;
