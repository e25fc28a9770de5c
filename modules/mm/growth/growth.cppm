// The code that all heaps share for growing and shrinking: taking pages from a source, giving free
// pages back above a trim threshold, and growing a large block by remapping it.
export module mm.growth;
export import :pages;
export import :policies;
export import :mapping;
export import :growing;
export import :lender;
export import :compat;
