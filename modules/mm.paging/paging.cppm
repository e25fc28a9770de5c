// Page tables for seven formats, a 32-bit kernel's use of them, and an allocator of mapped pages
// that needs nothing else.
export module mm.paging;
export import mm;
export import :format;
export import :x86;
export import :x86_32;
export import :pae;
export import :x86_64;
export import :riscv;
export import :sv32;
export import :sv39;
export import :sv48;
export import :aarch64;
export import :node;
export import :live;
export import :change;
export import :root;
export import :algorithm;
export import :editing;
export import :single;
export import :tree;
export import :checked;
export import :machine;
export import :large;
export import :tables;
export import :window;
