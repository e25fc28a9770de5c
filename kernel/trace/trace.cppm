// Allocation traces: reading them and replaying them.
export module trace;
export import mm.any;
export import :reader;
export import :replay;
