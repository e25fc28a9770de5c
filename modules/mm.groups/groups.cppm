// The frame allocator that keeps large pages available. Read its files in this order:
//
//     algorithm.cppm   Groups   single frames and whole groups
//     frames.cppm      Frames   adds argument checks, contiguous runs and inspection
export module mm.groups;
export import mm;
export import :algorithm;
export import :frames;
export import :compat;
