// How many pages an address space has mapped, and how many it may map. These are virtual sizes: a
// page counts whether or not it has a frame.
export module mm.space:footprint;
import mm.paging;
import :vma;

export namespace mm::space {

/// The limits are in pages, and by default there are none.
struct SizeLimits {
    static constexpr Page none = std::numeric_limits<Page>::max();

    Page total = none;
    Page data = none;
    Page stack = none; // for each VMA that grows down
};

/// These are total_vm, data_vm and hiwater_vm in Linux's mm_struct.
struct Footprint {
    Page total = 0;
    Page data = 0;
    Page peak = 0;

    inline void add(const VmaFlags& flags, Page count) {
        total += count;
        if (flags.is_data()) data += count;
    }

    inline void subtract(const VmaFlags& flags, Page count) {
        total -= count;
        if (flags.is_data()) data -= count;
    }

    /// This is separate from add(), because a range that moves is mapped twice for a moment.
    inline void update_peak() { peak = std::max(peak, total); }

    /// Whether `count` more pages with these flags stay within the limits.
    inline bool may_expand(const SizeLimits& limits, const VmaFlags& flags, Page count) const {
        return total + count <= limits.total && (data + count <= limits.data || !flags.is_data());
    }
};

} // namespace mm::space
