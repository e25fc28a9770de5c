// What the layouts without paging share. Every virtual address equals its physical address.
export module memory:unpaged;
import boot;
import :machine;

export namespace memory {

void protect_kernel() {}
void relocate_modules(boot::Info& /*info*/) {}

void read_physical(uint32_t address, mm::Region into) {
    __builtin_memcpy(into.data(), mm::pointer_to(address), into.size());
}

std::optional<mm::Physical> translate(mm::Virtual address) { return mm::Physical{address.value}; }

void* map_temporary(mm::Physical frame) { return mm::pointer_to(frame.value); }
void unmap_temporary(const void* /*page*/) {}

/// A base class for a layout with no paging.
struct Unpaged {
    static void* ioremap(mm::Physical device, size_t /*size*/) {
        return mm::pointer_to(device.value);
    }

    static const void* map_module(const boot::Module& module) {
        return mm::pointer_to(module.range.begin);
    }

    static void unmap_module(const void* /*contents*/, size_t /*size*/) {}

    static std::string_view region_at(uintptr_t address) {
        const std::string_view part = image_region_at(address);
        return part.empty() ? "physical" : part;
    }
};

} // namespace memory
