// What the layouts with paging share.
export module memory:paged;
export import :fixmap;
export import :frames;
export import :machine;
export import :tables;
import arch;
import boot;

export namespace memory {

/// The whole frames that hold a range of physical memory.
struct FrameRun {
    FrameRun(mm::Physical begin, size_t bytes)
        : first{mm::align_down(begin.value, mm::page_size)}, offset(begin - first),
          size(bytes != 0 && bytes - 1 <= ~begin.value && bytes <= mm::largest_size ? offset + bytes
                                                                                    : 0) {}

    mm::Physical operator()(size_t index) const { return first + index * mm::page_size; }

    mm::Physical first;
    size_t offset;
    size_t size; // 0 for a range that is empty or wraps
};

FrameRun frames_of(const boot::Module& module) {
    return {{static_cast<uintptr_t>(module.range.begin)}, static_cast<size_t>(module.range.size())};
}

/// Moves the boot modules out of low memory, as far as there is room. Call it before init().
void relocate_modules(boot::Info& info);

/// Names the regions that every paged layout has. The name is empty for any other address.
std::string_view common_region_at(uintptr_t address) {
    if (address < mm::page_size) return "null-page";
    if (address >= fixmap_base.value) return "fixmap";
    if (address >= temporary_base.value) return "kmap";
    if (address - arch::kernel_offset() >= arch::low_memory_size) return {};
    const std::string_view part = image_region_at(address);
    return part.empty() ? "low-memory" : part;
}

/// A base class for a layout with paging.
struct Paged : OverFrames {
    static void describe(support::Writer out) {
        OverFrames::describe(out);
        support::print(out, " page_tables={}", guarded::kernel_tables->table_count());
    }
};

} // namespace memory
