// The bottom layer: the standard library, bits, text and formatting.
export module support;
export import :library;
export import :bit_tree;
export import :bits;
export import :bounds;
export import :format;
export import :text;
