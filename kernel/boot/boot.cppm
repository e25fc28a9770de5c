// Boot information: Multiboot 1 and 2, the memory map and the command line.
export module boot;
export import mm;
export import :acpi;
export import :info;
export import :memory_map;
export import :options;
