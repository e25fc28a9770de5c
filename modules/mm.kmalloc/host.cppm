// The host of this build.
export module mm.kmalloc:host;
import mm;

#if ALLOTROPE_KERNEL
import memory;
export namespace mm::configured {
using Host = memory::Host;
}
#elif ALLOTROPE_PROCESS
import process;
export namespace mm::configured {
using Host = process::Host;
}
#else
import library;
export namespace mm::configured {
using Host = library::Host;
}
#endif
