// Paging in the style of Linux: 3 GiB for user space, 1 GiB for the kernel.
//
//     0x00001000  user space
//     0xC0000000  low memory: the first 16 MiB of RAM
//     0xC1000000  kernel heap: kmalloc's pages, kmmap, vmalloc, vmap, ioremap
//     0xF8000000  temporary mappings
//     0xFFF00000  fixmap
export module memory:layout;
export import :paged;
export import :vmalloc;
import boot;
import config;
import mm.vmalloc;

export namespace memory {

void init(boot::MemoryMap& map) {
    reserve_image(map);
    init_frames(map);
}

const void* map_module(const boot::Module& module) {
    return map_run(FrameRun({static_cast<uintptr_t>(module.range.begin)}, module.range.size()),
                   Rights::read);
}

void unmap_module(const void* contents, size_t /*size*/) { iounmap(contents); }

void* take_scratch(size_t size) { return vmalloc(size); }
void give_back_scratch(void* scratch, size_t /*size*/) { vfree(scratch); }

std::string_view region_at(uintptr_t address) {
    if (const std::string_view common = common_region_at(address); !common.empty()) return common;
    if (address < kernel_heap_base.value) return "user-space";
    if (address >= kernel_heap_end.value) return "shadow";
    return areas.is_guard({address}) ? "guard-page" : "kernel-heap";
}

mm::Region heap_extent() { return source.extent(); }
bool check_system() { return frames.check() && areas.check(); }

} // namespace memory
