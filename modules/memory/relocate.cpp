// Moves the boot modules to the top of RAM. Boot loaders put them in low memory, which is scarce
// because page tables must lie there.
module memory;
import arch;
import boot;

namespace memory {
namespace {

void copy_frame(uint64_t to, uint64_t from) {
    void* target = map_temporary(mm::Physical{static_cast<uintptr_t>(to)});
    const void* source = map_temporary(mm::Physical{static_cast<uintptr_t>(from)});
    __builtin_memcpy(target, source, mm::page_size);
    unmap_temporary(source);
    unmap_temporary(target);
}

void relocate(boot::Range& module, boot::MemoryMap& map) {
    const uint64_t first = mm::align_down(module.begin, mm::page_size);
    map.release(module);
    const boot::Range room = map.find_room(module.end - first, addressable);
    if (room.begin > first && room.end > arch::low_memory_size) {
        // The source and the destination may overlap, so the copy runs backwards.
        for (uint64_t left = room.size(); left != 0; left -= mm::page_size)
            copy_frame(room.begin + left - mm::page_size, first + left - mm::page_size);
        module = {module.begin + (room.begin - first), module.end + (room.begin - first)};
    }
    map.reserve(module, "module");
}

} // namespace

void relocate_modules(boot::Info& info) {
    for (size_t index = info.module_count; index-- != 0;)
        if (boot::Range& range = info.module_list[index].range;
            !range.empty() && range.begin < arch::low_memory_size)
            relocate(range, info.memory);
}

} // namespace memory
