// Wrappers that find bugs in the code that uses a heap. None costs anything unless it is used.
export module mm.debug;
export import mm;
export import :checked;
export import :checks;
export import :faults;
export import :placement;
export import :record;
export import :scan;
export import :shadow;
