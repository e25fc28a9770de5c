// What Linux promises to a static i386 program: its numbers and structures, how an executable is
// loaded, and the rules of the memory system calls. The facts are from Linux's include/uapi, its
// manual pages and the System V ABI for the i386. The module imports nothing from the kernel, so
// the host tests can run it.
export module linux_abi;
export import mm.space;
export import :numbers;
export import :structures;
export import :files;
export import :signals;
export import :names;
export import :elf;
export import :address_space;
export import :mapping_calls;
export import :advice_calls;
export import :locking_calls;
export import :resources;
export import :loader;
