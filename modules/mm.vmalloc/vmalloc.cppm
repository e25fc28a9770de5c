// Virtual memory in the style of Linux: address ranges, mapped areas and user spaces.
export module mm.vmalloc;
export import mm;
export import mm.paging;
export import :algorithm;
export import :ranges;
export import :areas;
export import :user;
