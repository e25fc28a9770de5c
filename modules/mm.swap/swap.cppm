// The mechanism of swap, for the address spaces of mm.space. mm.replace has the policies, which
// choose the victims. Read the files in the order below; the third explains the idea.
export module mm.swap;
export import mm.replace;
export import mm.space;
export import :slots;       // reference-counted slots in the backing store
export import :reverse_map; // from a frame to the PTEs that map it
export import :algorithm;   // paging out and paging in
export import :victims;     // which page goes next
export import :pager;       // page faults, fork and munmap, where PTEs may be swap entries
export import :advice;      // MADV_PAGEOUT, MADV_COLD and MADV_FREE
export import :audit;       // a check of the slots' reference counts
export import :swapper;     // puts the parts together, and makes room when a frame is needed
