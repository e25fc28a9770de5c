// The frames that hold user pages, and their reference counts.
//
// A frame has one reference for each page table entry (PTE) that maps it, and one more if it is in
// the page cache. Dropping the last reference frees the frame.
//
// The zero frame is one frame of zeros that every process maps, read-only, for anonymous pages that
// it has read but not written. It has no reference count, because it is never written or freed.
export module mm.space:frames;
import mm.owners;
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

template <PhysicalMemory M>
class Frames {
public:
    /// `zeros` becomes the zero frame. The caller frees it after this object is destroyed.
    Frames(M& memory, RefCounts refcounts, Frame zeros)
        : zero_frame(zeros), memory_(memory), refcounts_(refcounts) {
        __builtin_memset(memory_.kmap(zero_frame), 0, page_size);
    }

    /// Returns a frame with one reference and any contents, or 0 if memory has run out. Every user
    /// page gets its frame here, so this is where page replacement would go.
    Frame allocate() {
        const Frame frame = memory_.allocate_frame();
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

    /// Adds a reference. Returns false, and adds none, if the count would overflow.
    bool get(Frame frame) { return frame == zero_frame || refcounts_.get(frame) != 0; }

    /// Drops a reference, and frees the frame if that was the last.
    void put(Frame frame) {
        if (frame == zero_frame || !refcounts_.put(frame)) return;
        memory_.free_frame(frame);
        --in_use_;
    }

    /// Whether the frame has exactly one reference, so that its holder may write it without a copy.
    bool is_exclusive(Frame frame) const {
        return frame != zero_frame && !refcounts_.is_shared(frame);
    }

    unsigned refcount(Frame frame) const { return refcounts_.count(frame); }

    // These two count the frames from allocate(), which leaves out page tables and metadata.
    size_t in_use() const { return in_use_; }
    size_t peak_in_use() const { return peak_in_use_; }

    const Frame zero_frame;

private:
    M& memory_;
    RefCounts refcounts_;
    size_t in_use_ = 0;
    size_t peak_in_use_ = 0;
};

} // namespace mm::space
