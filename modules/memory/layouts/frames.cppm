// No paging: the heap grows by runs of contiguous frames.
export module memory:layout;
export import :frames;
export import :machine;
export import :unpaged;
import boot;

export namespace memory {

constinit std::array<support::Word, support::words_for(boot::four_gib / mm::page_size)> ledger{};

using Source = mm::Lender<Frames>;
constinit Source source{frames, 0, ledger};

void init(boot::MemoryMap& map) {
    reserve_image(map);
    init_frames(map);
}

void* take_scratch(size_t size) { return mm::pointer_to(alloc_frames(mm::pages_for(size)).value); }

void give_back_scratch(void* scratch, size_t size) {
    free_frames({mm::address_of(scratch)}, mm::pages_for(size));
}

void describe(support::Writer out) { describe_frames(out, frames.stats()); }
mm::Region heap_extent() { return source.extent(); }
bool check_system() { return frames.check(); }

} // namespace memory
