// No paging: the heap grows by runs of contiguous frames.
export module memory:layout;
export import :frames;
export import :machine;
export import :unpaged;
import boot;
import :layout_concept;

export namespace memory {

/// One bit for each frame, which is set while the heap has that frame.
constinit std::array<support::Word, support::words_for(boot::four_gib / mm::page_size)> ledger{};

struct Layout : Unpaged, OverFrames {
    using Source = mm::StaticLender<Frames, 0, ledger>;
    static inline constinit Guarded<Source> source{guarded::frames};
    static mm::Region heap_extent() { return source->extent(); }

    static void* take_scratch(size_t size) {
        return mm::pointer_to(alloc_frames(mm::pages_for(size)).value);
    }

    static void give_back_scratch(void* scratch, size_t size) {
        free_frames({mm::address_of(scratch)}, mm::pages_for(size));
    }
};

static_assert(CompleteLayout<Layout>);

} // namespace memory
