// How a heap gets pages.
export module mm.growth;
export import :lender;
export import :mapping;
