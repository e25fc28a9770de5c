// No frames and no paging: the heap is an array in .bss.
export module memory:layout;
export import :machine;
export import :spare_ram;
export import :unpaged;
import boot;
import config;
import :layout_concept;

export namespace memory {

alignas(64) constinit std::array<std::byte, config::heap_array_size> heap_array{};

struct Layout : Unpaged, SpareRam {
    using Source = mm::NoSource;
    static inline constinit Guarded<Source> source;

    static void init(boot::MemoryMap& map) {
        reserve_image(map);
        lend_from(map);
        kmalloc_add_region(heap_array.data(), heap_array.size());
    }

    template <class Visit>
    static void walk_free_frames(Visit /*visit*/) {}

    static boot::Range frames_extent() { return {}; }
    static mm::Region heap_extent() { return heap_array; }
    static void describe(support::Writer /*out*/) {}
    static bool check() { return true; }
};

static_assert(CompleteLayout<Layout>);

} // namespace memory
