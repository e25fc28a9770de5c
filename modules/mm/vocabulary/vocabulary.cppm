// The words in which allocators are written. It holds no strategy and no data structure.
export module mm.vocabulary;
export import support;
export import :abilities;
export import :address;
export import :concepts;
export import :host;
export import :misuse;
export import :page_span;
export import :pause;
export import :reallocate;
export import :shared;
export import :source;
