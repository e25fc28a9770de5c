// The one place that composes the configured heap, and its C interface:
//
//     kmalloc -> per-CPU caches -> lock -> recording -> fault injection -> checks -> heap -> pages
//
// Everything that depends on where the heap runs comes from a host, as mm::Host describes.
export module mm.kmalloc;
export import mm;
export import :aligned;
export import :api;
export import :checks;
export import :heap;
export import :host;
#if ALLOTROPE_KERNEL
export import :compat;
#endif
