// The vocabulary of memory management. It holds no strategy.
export module mm;
export import support;
export import :address;
export import :concepts;
export import :generic;
export import :guarded;
export import :host;
export import :misuse;
export import :page_span;
export import :pause;
export import :regions;
export import :shared;
export import :source;
export import :wrappers;
export import :zones;
