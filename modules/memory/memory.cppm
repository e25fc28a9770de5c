// The kernel's memory manager: everything below the heap.
export module memory;
export import mm;
export import :compat;
export import :high;
export import :host;
export import :layout;
export import :layout_concept;

export namespace memory {

// The chosen layout's functions. concept.cppm says what each does.
constexpr auto& init = Layout::init;
constexpr auto& heap_extent = Layout::heap_extent;
constexpr auto& take_scratch = Layout::take_scratch;
constexpr auto& give_back_scratch = Layout::give_back_scratch;
constexpr auto& ioremap = Layout::ioremap;
constexpr auto& map_module = Layout::map_module;
constexpr auto& unmap_module = Layout::unmap_module;
constexpr auto& region_at = Layout::region_at;
constexpr auto& frames_extent = Layout::frames_extent;
constexpr auto& describe = Layout::describe;
constexpr auto& check_system = Layout::check;

template <class Visit>
void walk_free_frames(Visit visit) {
    Layout::walk_free_frames(visit);
}

} // namespace memory
