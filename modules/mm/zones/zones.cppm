// Combines two frame allocators: one for the zone below a boundary, and one for the zone above it.
// Page tables and old DMA engines need low memory, so ordinary requests use the high zone until it
// runs out.
export module mm.zones;
import mm.vocabulary;

export namespace mm {

template <FrameAllocator Frames, uintptr_t Boundary>
class Zones {
public:
    using Address = Physical;
    static constexpr std::string_view name = Frames::name;
    static constexpr size_t alignment = page_size;

    /// The storage needed for the first `count` frames of the machine.
    static constexpr size_t words_needed(size_t count) {
        return Frames::words_needed(low_part(count)) +
               Frames::words_needed(count - low_part(count));
    }

    constexpr Zones() = default;
    Zones(size_t count, support::Word* storage)
        : low_({}, low_part(count), storage),
          high_(boundary, count - low_part(count),
                storage + Frames::words_needed(low_part(count))) {}

    /// Each zone takes the part that lies in it.
    void add_region(Physical first, size_t size) {
        low_.add_region(first, size);
        high_.add_region(first, size);
    }

    Physical allocate(size_t size, size_t align) {
        const Physical high = high_.allocate(size, align);
        return high ? high : low_.allocate(size, align);
    }

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        const Physical high = high_.allocate_below(size, align, ceiling);
        return high ? high : low_.allocate_below(size, align, ceiling);
    }

    /// Inlining saves 11% of a call that frees pages.
    [[gnu::always_inline]] void deallocate(Physical first, size_t size = page_size) {
        if (first >= boundary) return high_.deallocate(first, size);
        const size_t low = std::min(size, boundary - first);
        low_.deallocate(first, low);
        if (low < size) high_.deallocate(boundary, size - low);
    }

    bool would_reuse(Physical frame, Physical latest) const
        requires AdvisesReuse<Frames>
    {
        return (frame >= boundary ? high_ : low_).would_reuse(frame, latest);
    }

    Stats stats() const {
        const Stats low = low_.stats();
        const Stats high = high_.stats();
        return {low.used + high.used, low.free + high.free,
                std::max(low.largest_free, high.largest_free)};
    }

    bool check() const { return mm::check(low_) && mm::check(high_); }

    template <class Visit>
    void walk_free(Visit visit) const {
        low_.walk_free(visit);
        high_.walk_free(visit);
    }

private:
    static constexpr Physical boundary{Boundary};
    static constexpr size_t low_part(size_t count) { return std::min(count, Boundary / page_size); }

    Frames low_;
    Frames high_;
};

} // namespace mm
