// Blocks at or above the mmap threshold, which each have a mapping of their own. mremap can grow
// such a block without copying it, and without needing room for its old and its new size at once.
//
// The block starts on a page and has no header, so a small table holds its size. The table changes
// only under the lock, but can be searched without it: an entry never moves, and only the block's
// owner changes it.
export module process:mappings;
import mm;
import :policy;
import :system;
import :threads;

export namespace process {

class Mappings {
public:
    struct Totals {
        size_t count = 0;
        size_t bytes = 0;
    };

    /// A quick filter: it is true for every mapped block and for null, and for few other blocks.
    static inline bool may_hold(const void* block) {
        return mm::address_of(block) % mm::page_size == 0;
    }

    /// Returns 0 for a block that has no mapping of its own.
    size_t size_of(const void* block) const {
        const size_t index = block && may_hold(block) ? index_of(block) : absent;
        return index == absent ? 0 : sizes_[index];
    }

    /// The mmap threshold, before should_map() doubles it for the mappings that already exist.
    size_t threshold() const { return mm::load_shared(threshold_); }

    bool has_room(const Lock& /*held*/) const { return now_.count < max_count_; }

    bool should_map(const Lock& held, size_t size) const {
        const size_t doublings = now_.count / policy::mappings_per_doubling;
        return has_room(held) && size >> doublings >= threshold();
    }

    /// should_map() must be true for the size. Returns null if mmap fails.
    void* allocate(const Lock& held, size_t size, size_t align) {
        const mm::Region pages =
            system::map_aligned(mm::align_up(size, mm::page_size), std::max(align, mm::page_size));
        return pages.empty() ? nullptr : adopt(held, pages);
    }

    /// Records an existing mapping as a block. The table must have room.
    void* adopt(const Lock& /*held*/, mm::Region pages) {
        size_t index = index_of(nullptr);
        if (index == absent) {
            index = used_;
            mm::store_shared(used_, index + 1);
        }
        ++now_.count;
        set_entry(index, pages);
        return pages.data();
    }

    /// Returns null if mremap fails. The block is then unchanged.
    void* resize(const Lock& /*held*/, void* block, size_t size) {
        const size_t index = index_of(block);
        size = mm::align_up(size, mm::page_size);
        if (size == sizes_[index]) return block;
        const mm::Region pages = system::remap(pages_of(index), size);
        if (!pages.empty()) set_entry(index, pages);
        return pages.data();
    }

    /// Returns the block's pages. Unmapping them is slow, so the caller does it without the lock.
    mm::Region remove(const Lock& /*held*/, const void* block) {
        const size_t index = index_of(block);
        if (index == absent) return {};
        const mm::Region pages = pages_of(index);
        --now_.count;
        set_entry(index, {});
        return pages;
    }

    void set_threshold(const Lock& /*held*/, size_t size) {
        mm::store_shared(threshold_, std::max(size, policy::min_sparse));
    }

    void set_max_count(const Lock& /*held*/, size_t count) {
        max_count_ = std::min(count, policy::max_mappings);
    }

    Totals totals(const Lock& /*held*/) const { return now_; }
    Totals peaks(const Lock& /*held*/) const { return peaks_; }

private:
    static constexpr size_t absent = policy::max_mappings;

    size_t index_of(const void* block) const {
        const size_t used = mm::load_shared(used_);
        for (size_t index = 0; index < used; ++index)
            if (mm::load_shared(blocks_[index]) == block) return index;
        return absent;
    }

    mm::Region pages_of(size_t index) const { return {blocks_[index], sizes_[index]}; }

    void set_entry(size_t index, mm::Region pages) {
        now_.bytes += pages.size() - sizes_[index];
        sizes_[index] = pages.size();
        mm::store_shared(blocks_[index], pages.data());
        peaks_.count = std::max(peaks_.count, now_.count);
        peaks_.bytes = std::max(peaks_.bytes, now_.bytes);
    }

    std::array<std::byte*, policy::max_mappings> blocks_{};
    std::array<size_t, policy::max_mappings> sizes_{};
    size_t used_ = 0; // entries from this index on have never been used
    size_t threshold_ = policy::mmap_threshold;
    size_t max_count_ = policy::max_mappings;
    Totals now_;
    Totals peaks_;
};

inline constinit Mappings mappings;

} // namespace process
