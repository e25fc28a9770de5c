// Wrappers that find bugs in the code that uses a heap or pages. None costs anything unless it is
// used.
export module mm.debug;
export import mm;
export import :checked;
export import :checks;
export import :compat;
export import :faults;
export import :page_record;
export import :pages;
export import :placement;
export import :pool;
export import :record;
export import :scan;
export import :shadow;
