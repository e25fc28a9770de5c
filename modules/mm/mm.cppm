// Everything that an allocator, or the code that uses one, may need, in one import.
export module mm;
export import mm.vocabulary;
export import mm.regions;
export import mm.growth;
export import mm.wrappers;
export import mm.zones;
export import :compat;
