// Page tables in seven formats, a 32-bit kernel's use of them, and a simple allocator of mapped
// pages. Read walk.cppm first. The partitions are listed in reading order.
export module mm.paging;
export import mm;

// One 4 KiB page.
export import :walk;
export import :format;
export import :x86;
export import :x86_32;
export import :table_view;
export import :assembly;
export import :live;
export import :root;

// Ranges and large pages.
export import :slice;
export import :batch;
export import :map_range;
export import :split;
export import :unmap_range;
export import :edit_range;
export import :clone;

// A whole tree.
export import :lifetime;
export import :adopt;
export import :restrictions;
export import :tree;
export import :memory_types;
export import :encoding;
export import :checked;

// The other formats.
export import :pae;
export import :x86_64;
export import :riscv;
export import :sv32;
export import :sv39;
export import :sv48;
export import :aarch64;

// A 32-bit kernel's tables.
export import :machine;
export import :large;
export import :page_tables;
export import :window;

export import :compat;
