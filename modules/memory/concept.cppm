// What a layout must supply. A layout says where the heap's pages come from and how the address
// space is divided; the build compiles one file of layouts/ as the partition :layout.
export module memory:layout_concept;
import boot;
import :machine;

export namespace memory {

/// A type with static members alone. Paged and Unpaged supply some of them as base classes.
template <class L>
concept CompleteLayout = requires(boot::MemoryMap& map, const boot::Module& module, void* pointer,
                                  size_t size, uintptr_t address, mm::Physical device,
                                  support::Writer out, void (*visit)(uintptr_t, size_t)) {
    // Takes charge of the machine's RAM, and marks in the map what it keeps for itself.
    L::init(map);

    // What the heap grows by, and the smallest range that holds all that it has had.
    requires mm::HeapSource<typename L::Source>;
    { L::source } -> std::same_as<Guarded<typename L::Source>&>;
    { L::heap_extent() } -> std::same_as<mm::Region>;

    // Page-aligned working memory that is not the heap's; null if there is none.
    { L::take_scratch(size) } -> std::same_as<void*>;
    L::give_back_scratch(pointer, size);

    // Addresses for a device's memory and for a boot module's contents; null on failure.
    { L::ioremap(device, size) } -> std::same_as<void*>;
    { L::map_module(module) } -> std::same_as<const void*>;
    L::unmap_module(pointer, size);

    // For fault reports, heapmap, mem and check.
    { L::region_at(address) } -> std::same_as<std::string_view>;
    { L::frames_extent() } -> std::same_as<boot::Range>;
    L::walk_free_frames(visit);
    L::describe(out);
    { L::check() } -> std::same_as<bool>;
};

} // namespace memory
