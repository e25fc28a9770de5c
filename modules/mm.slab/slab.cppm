// Caches in front of a general heap: one for each size, or one for a type.
export module mm.slab;
export import mm;
export import :classes;
export import :heap;
export import :object_cache;
