// How every heap takes pages, keeps a reserve, gives pages back and grows a block by mapping.
export module mm.growth;
export import :pages;
export import :policies;
export import :mapping;
export import :growing;
export import :lender;
