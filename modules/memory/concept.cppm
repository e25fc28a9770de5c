// What a layout must supply. A layout says where the heap's pages come from and how the address
// space is divided; the build compiles one file of layouts/ as the partition :layout.
export module memory:layout_concept;
import boot;
import :machine;

export namespace memory {

/// A layout has only static members. The base classes Paged and Unpaged supply some of them.
template <class L>
concept CompleteLayout = requires(boot::MemoryMap& map, const boot::Module& module, void* pointer,
                                  size_t size, uintptr_t address, mm::Physical device,
                                  support::Writer out, void (*visit)(uintptr_t, size_t)) {
    // Takes over the machine's RAM, and reserves in the map what the layout itself needs.
    L::init(map);

    // The heap's source of pages, and the smallest range that covers every page that it has had.
    requires mm::HeapSource<typename L::Source>;
    { L::source } -> std::same_as<Guarded<typename L::Source>&>;
    { L::heap_extent() } -> std::same_as<mm::Region>;

    // Allocates and frees page-aligned scratch memory outside the heap. Failure returns null.
    { L::take_scratch(size) } -> std::same_as<void*>;
    L::give_back_scratch(pointer, size);

    // These map a device's memory and a boot module's contents. Failure returns null.
    { L::ioremap(device, size) } -> std::same_as<void*>;
    { L::map_module(module) } -> std::same_as<const void*>;
    L::unmap_module(pointer, size);

    // These serve page fault reports and the commands heapmap, mem and check.
    { L::region_at(address) } -> std::same_as<std::string_view>;
    { L::frames_extent() } -> std::same_as<boot::Range>;
    L::walk_free_frames(visit);
    L::describe(out);
    { L::check() } -> std::same_as<bool>;
};

} // namespace memory
