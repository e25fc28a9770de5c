// Reference counts for page frames. refcounts.cppm has the code.
export module mm.owners;
export import :refcounts;
export import :compat;
