// The C++ side of the page: what its exported functions share. Each of those is called from
// page/machine.js. One instance of the module is one machine, with one allocator, tree or policy.
export module explore;
export import mm;
export import shell;
export import :page;
export import :steps;
export import :picture;
export import :subject;
export import :ledger;
export import :commands;
export import :pte_bits;
