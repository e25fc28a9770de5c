// Spare RAM as a backing store, like Linux's RAM disk brd. It makes no memory free, but it lets
// `exec --frames N` show page replacement on a machine that has no disk.
//
// A slot has a frame only while it holds a page. A table of two levels finds that frame:
//
//     slot / 1024 -> directory_ -> a frame of 1,024 frame numbers -> the frame with the contents
//
// The frames come straight from the frame allocator. Anything above it might evict pages to make
// room, and so call this store again.
export module swap_area:ram;
import arch;
import memory;
import mm.space;

namespace swap_area {

using mm::space::SwapSlot;

class RamStore {
public:
    /// Returns false if memory has run out.
    bool open() {
        const auto any_frame = [](size_t) { return arch::low_physical(image_begin); };
        window_ = static_cast<std::byte*>(memory::vmap(page_size, Rights::read, any_frame));
        if (!window_) return false;
        const memory::Lock lock;
        const Tree& tree = memory::guarded::kernel_tables.open(lock).tree();
        window_pte_ = tree.find_pte(mm::address_of(window_) / page_size);
        pte_flags_ = tree.make_pte(0, Rights::write);
        return true;
    }

    /// Frees the table. Every slot must have been discarded.
    void close() {
        {
            const memory::Lock lock;
            for (Frame& table : directory_) free(table);
        }
        memory::vunmap(window_);
    }

    static size_t slot_count() {
        return std::min<uint64_t>(memory::frames_extent().end / page_size,
                                  mm::space::max_swap_slots);
    }

    /// Fails if no frame is free.
    bool write(SwapSlot slot, const std::byte* contents) {
        if (!has_table(slot) && !add_table(slot)) return false;
        Frame& frame = frame_of(slot);
        if (frame == 0) frame = allocate();
        if (frame == 0) return false;
        __builtin_memcpy(map(frame), contents, page_size);
        return true;
    }

    bool read(SwapSlot slot, std::byte* page) {
        __builtin_memcpy(page, map(frame_of(slot)), page_size);
        return true;
    }

    void discard(SwapSlot slot) {
        if (has_table(slot)) free(frame_of(slot));
    }

    static bool takes_frames() { return true; }

private:
    using Frame = mm::space::Frame;
    using Rights = memory::Rights;
    using Tree = memory::Tables::Tree;

    static constexpr size_t page_size = mm::page_size;
    static constexpr size_t slots_per_table = page_size / sizeof(Frame);

    bool has_table(SwapSlot slot) const { return directory_[slot / slots_per_table] != 0; }

    bool add_table(SwapSlot slot) {
        const Frame table = allocate();
        if (table != 0) __builtin_memset(map(table), 0, page_size);
        directory_[slot / slots_per_table] = table;
        return table != 0;
    }

    /// The reference is valid until the next map().
    Frame& frame_of(SwapSlot slot) {
        void* table = map(directory_[slot / slots_per_table]);
        return static_cast<Frame*>(table)[slot % slots_per_table];
    }

    /// Shows the frame in the window. Only the processor that runs programs looks through it, so
    /// flushing the local TLB is enough.
    void* map(Frame frame) {
        using Format = memory::Tables::Format;
        mm::paging::live::clear(*window_pte_);
        mm::paging::live::set(*window_pte_, mm::paging::entry_for<Format>(frame, pte_flags_));
        arch::invalidate_page(mm::address_of(window_));
        return window_;
    }

    static Frame allocate() { return memory::Tables::number_of(memory::Mmu::take_any_frame()); }

    static void free(Frame& frame) {
        if (frame == 0) return;
        memory::Mmu::give_back(memory::Tables::frame_numbered(std::exchange(frame, 0)));
    }

    std::array<Frame, mm::space::max_swap_slots / slots_per_table> directory_{};
    std::byte* window_ = nullptr;
    Tree::Entry* window_pte_ = nullptr;
    Tree::Entry pte_flags_ = 0;
};

static_assert(mm::space::BackingStore<RamStore>);

} // namespace swap_area
