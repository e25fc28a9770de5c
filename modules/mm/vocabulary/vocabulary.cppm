// The types and concepts that all allocators share. This module holds no strategy and no data
// structure.
export module mm.vocabulary;
export import support;
export import :abilities;
export import :address;
export import :compat;
export import :concepts;
export import :describe;
export import :host;
export import :misuse;
export import :page_range;
export import :preemption;
export import :reallocate;
export import :shared;
export import :source;
