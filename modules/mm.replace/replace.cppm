// Page replacement: what the policies share. Each policy is a module in a subfolder.
export module mm.replace;
export import :policy;
export import :queue;
export import :grace;
export import :one_of;
export import :yardsticks;
export import :simulation;
