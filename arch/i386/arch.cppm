// The i386 and the PC around it. All assembly lives in this folder.
export module arch;
export import :cpu;
export import :image;
export import :pae;
export import :processors;
export import :timers;
export import :traps;
