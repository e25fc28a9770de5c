// No frames and no paging: the heap is an array in .bss.
export module memory:layout;
export import :machine;
export import :spare_ram;
export import :unpaged;
import boot;
import config;

export namespace memory {

using Source = mm::NoSource;
constinit Source source;

alignas(64) constinit std::array<std::byte, config::heap_array_size> heap_array{};

void init(boot::MemoryMap& map) {
    reserve_image(map);
    init_spare_ram(map);
    kmalloc_add_region(heap_array.data(), heap_array.size());
}

template <class Visit>
void walk_free_frames(Visit /*visit*/) {}

boot::Range frames_extent() { return {}; }
mm::Region heap_extent() { return heap_array; }
void describe(support::Writer /*out*/) {}
bool check_system() { return true; }

} // namespace memory
