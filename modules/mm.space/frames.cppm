// The frames that hold user pages, and their reference counts.
//
// A frame has one reference for each page table entry (PTE) that maps it, and one more if it is in
// the page cache. Dropping the last reference frees the frame.
//
// The zero frame is one frame of zeros that every process maps, read-only, for anonymous pages that
// it has read but not written. It has no reference count, because it is never written or freed.
//
// Cost: four bytes for each of the machine's frames.
export module mm.space:frames;
import mm.paging;
import :vma;

export namespace mm::space {

template <class M>
concept PhysicalMemory = requires(M memory, Frame frame) {
    // The new frame may have any contents. The result is 0 if no frame is free.
    { memory.allocate_frame() } -> std::same_as<Frame>;
    memory.free_frame(frame);

    // Maps a frame into the kernel for a moment. The two most recent results are valid.
    { memory.kmap(frame) } -> std::same_as<std::byte*>;
};

/// Whether the machine has swap, which the module mm.swap supplies. Skip whatever depends on this
/// at a first reading.
template <class M>
concept Swaps = requires { typename M::Swap; };

/// What is recorded about each frame, like Linux's struct page. It is all zeros for a frame that is
/// free or has just been allocated.
class FrameState {
public:
    constexpr uint32_t references() const { return word_ / one_reference + 1; }
    constexpr bool is_shared() const { return word_ >= one_reference; }
    constexpr bool is_lazily_freed() const { return (word_ & lazy) != 0; }

    /// The count cannot overflow: every reference but one is a PTE, and 4 GiB of page tables hold
    /// only 2^30 of those.
    constexpr void add_reference() { word_ += one_reference; }
    constexpr void drop_reference() { word_ -= one_reference; }
    constexpr void set_lazily_freed(bool is_lazy) {
        word_ = is_lazy ? word_ | lazy : word_ & ~lazy;
    }

private:
    static constexpr uint32_t lazy = 1;
    static constexpr uint32_t one_reference = 2;

    uint32_t word_ = 0;
};

template <PhysicalMemory M>
class Frames {
public:
    /// `states` has a new FrameState for each frame. `zeros` becomes the zero frame, and the caller
    /// frees it after this object is destroyed.
    Frames(M& memory, FrameState* states, Frame zeros)
        : zero_frame(zeros), memory_(memory), states_(states) {
        __builtin_memset(memory_.kmap(zero_frame), 0, page_size);
    }

    /// Returns a frame with one reference and any contents, or 0 if memory has run out. Every user
    /// page gets its frame here, so with swap this is where another page is evicted.
    Frame allocate() {
        Frame frame = 0;
        if constexpr (Swaps<M>)
            frame = swap().allocate_frame();
        else
            frame = memory_.allocate_frame();
        if (frame != 0) peak_in_use_ = std::max(peak_in_use_, ++in_use_);
        return frame;
    }

    /// Like allocate(), but the new frame has the contents of `source`.
    inline Frame allocate_copy(Frame source) {
        const Frame frame = allocate();
        if (frame == 0) return 0;
        if (source == zero_frame)
            __builtin_memset(memory_.kmap(frame), 0, page_size);
        else
            __builtin_memcpy(memory_.kmap(frame), memory_.kmap(source), page_size);
        return frame;
    }

    /// Adds a reference.
    void get(Frame frame) {
        if (frame != zero_frame) states_[frame].add_reference();
    }

    /// Drops a reference, and frees the frame if that was the last.
    [[gnu::always_inline]] void put(Frame frame) {
        if (frame == zero_frame) return;
        if (states_[frame].is_shared()) return states_[frame].drop_reference();
        if constexpr (Swaps<M>) swap().remove(frame);
        states_[frame] = {};
        memory_.free_frame(frame);
        --in_use_;
    }

    /// Whether the frame has exactly one reference, so that its holder may write it without a copy.
    bool is_exclusive(Frame frame) const {
        return frame != zero_frame && !states_[frame].is_shared();
    }

    unsigned refcount(Frame frame) const { return states_[frame].references(); }

    // lazy_free.cppm explains these three.
    bool is_lazily_freed(Frame frame) const { return states_[frame].is_lazily_freed(); }
    void mark_lazily_freed(Frame frame) { states_[frame].set_lazily_freed(true); }
    void mark_needed(Frame frame) { states_[frame].set_lazily_freed(false); }

    /// The machine must have swap.
    auto& swap() const { return *memory_.swap; }

    /// The swap cache holds a reference to each of its frames, as the page cache does.
    bool is_in_swap_cache([[maybe_unused]] Frame frame) const {
        if constexpr (Swaps<M>) return swap().pages[frame].slot != 0;
        return false;
    }

    // These two count the frames from allocate(), which leaves out page tables and metadata.
    size_t in_use() const { return in_use_; }
    size_t peak_in_use() const { return peak_in_use_; }

    const Frame zero_frame;

private:
    M& memory_;
    FrameState* states_;
    size_t in_use_ = 0;
    size_t peak_in_use_ = 0;
};

} // namespace mm::space
