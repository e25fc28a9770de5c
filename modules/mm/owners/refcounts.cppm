// A reference count for each frame, for frames that are shared, as under copy on write.
//
//     allocate frame 7     count(7) is 1
//     get(7)               count(7) is 2
//     put(7)               returns false: the other reference remains
//     put(7)               returns true: the caller now frees the frame
//
// The array stores each count minus one. Allocating a frame therefore needs no call here, and only
// the frame allocator knows whether a frame is allocated at all.
//
// Cost: two bytes for each frame. The class takes no lock.
export module mm.owners:refcounts;
import support;

export namespace mm {

class RefCounts {
public:
    using Count = uint16_t;
    static constexpr unsigned max_count = std::numeric_limits<Count>::max();

    constexpr RefCounts() = default;

    /// `storage` has a Count of zero for each frame.
    constexpr explicit RefCounts(Count* storage) : extra_references_(storage) {}

    constexpr unsigned count(size_t frame) const { return extra_references_[frame] + 1U; }
    constexpr bool is_shared(size_t frame) const { return extra_references_[frame] != 0; }

    /// Adds a reference and returns the new count. If the count is already `max_count`, it stays
    /// there and the result is 0.
    [[nodiscard]] constexpr unsigned get(size_t frame) {
        if (count(frame) == max_count) return 0;
        ++extra_references_[frame];
        return count(frame);
    }

    /// Drops a reference. Returns true if it was the last, and the caller must then free the frame.
    [[nodiscard]] constexpr bool put(size_t frame) {
        if (!is_shared(frame)) return true;
        --extra_references_[frame];
        return false;
    }

private:
    Count* extra_references_ = nullptr;
};

} // namespace mm
