// Paging in the style of Linux: 3 GiB for user space, 1 GiB for the kernel.
//
//     0x00001000  user space
//     0xC0000000  low memory: the first 16 MiB of RAM, less a guard page at the end
//     0xC1000000  kernel heap: kmalloc's pages, kmmap, vmalloc, vmap, ioremap
//     0xF8000000  temporary mappings
//     0xFFF00000  fixmap
export module memory:layout;
export import :paged;
export import :vmalloc;
import arch;
import boot;
import mm.vmalloc;
import :layout_concept;

export namespace memory {

struct Layout : Paged {
    using Source = HeapAreas;
    static constexpr Guarded<Source>& source = guarded::heap_areas;
    static mm::Region heap_extent() { return source->extent(); }

    /// Each area is followed by a guard page. This one comes before the first.
    static constexpr mm::Virtual first_guard = kernel_heap_base - mm::page_size;

    static void init(boot::MemoryMap& map) {
        map.reserve({arch::low_memory_size - mm::page_size, arch::low_memory_size}, "guard-page");
        guarded::kernel_tables->unmap(first_guard);
        Paged::init(map);
    }

    static void* take_scratch(size_t size) { return vmalloc(size); }
    static void give_back_scratch(void* scratch, size_t /*size*/) { vfree(scratch); }

    static void* ioremap(mm::Physical device, size_t size) {
        return map_run({device, size}, Rights::write | Rights::uncached);
    }

    static const void* map_module(const boot::Module& module) {
        return map_run(frames_of(module), Rights::read);
    }

    static void unmap_module(const void* contents, size_t /*size*/) { iounmap(contents); }

    static std::string_view region_at(uintptr_t address) {
        if (address - first_guard.value < mm::page_size) return "guard-page";
        if (const auto common = common_region_at(address); !common.empty()) return common;
        if (address < kernel_heap_base.value) return "user-space";
        if (address >= kernel_heap_end.value) return "shadow";
        if (is_stack_guard(address)) return "stack-guard";
        return guarded::areas->is_guard({address}) ? "guard-page" : "kernel-heap";
    }

    static bool check() { return Paged::check() && guarded::areas->check(); }
};

static_assert(CompleteLayout<Layout>);

} // namespace memory
