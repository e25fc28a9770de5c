// Blocks so large that each has a mapping of its own. One grows without being copied, and without
// needing room for its old and its new size at once.
//
// Such a block starts on a page and has no header; a small table has its size. The table changes
// only under the lock, and can be searched without it: an entry stays where it is, and only the
// block's owner changes it.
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

    /// A quick test that nearly every other block fails. Null passes it.
    static inline bool may_hold(const void* block) {
        return mm::address_of(block) % mm::page_size == 0;
    }

    /// 0 for a block that is not one of these.
    size_t size_of(const void* block) const {
        const size_t index = block && may_hold(block) ? index_of(block) : absent;
        return index == absent ? 0 : sizes_[index];
    }

    /// The least size that is worth a mapping, while there are few.
    size_t threshold() const { return mm::load_shared(threshold_); }

    bool has_room(const Lock& /*held*/) const { return now_.count < most_; }

    bool admits(const Lock& held, size_t size) const {
        const size_t doublings = now_.count / policy::mappings_per_doubling;
        return has_room(held) && size >> doublings >= threshold();
    }

    /// For a size that it admits. Null if Linux refuses.
    void* allocate(const Lock& held, size_t size, size_t align) {
        const mm::Region pages =
            system::map_aligned(mm::align_up(size, mm::page_size), std::max(align, mm::page_size));
        return pages.empty() ? nullptr : adopt(held, pages);
    }

    /// There must be room for one more.
    void* adopt(const Lock& /*held*/, mm::Region pages) {
        size_t index = index_of(nullptr);
        if (index == absent) {
            index = used_;
            mm::store_shared(used_, index + 1);
        }
        ++now_.count;
        enter(index, pages);
        return pages.data();
    }

    /// Null if Linux refuses, and the block is then as it was.
    void* resize(const Lock& /*held*/, void* block, size_t size) {
        const size_t index = index_of(block);
        size = mm::align_up(size, mm::page_size);
        if (size == sizes_[index]) return block;
        const mm::Region pages = system::remap(pages_of(index), size);
        if (!pages.empty()) enter(index, pages);
        return pages.data();
    }

    /// Returns the block's pages. Unmapping them takes long, so it is best done without the lock.
    mm::Region remove(const Lock& /*held*/, const void* block) {
        const size_t index = index_of(block);
        if (index == absent) return {};
        const mm::Region pages = pages_of(index);
        --now_.count;
        enter(index, {});
        return pages;
    }

    void set_threshold(const Lock& /*held*/, size_t size) {
        mm::store_shared(threshold_, std::max(size, policy::least_sparse));
    }

    void set_most(const Lock& /*held*/, size_t count) {
        most_ = std::min(count, policy::most_mappings);
    }

    Totals totals(const Lock& /*held*/) const { return now_; }
    Totals peaks(const Lock& /*held*/) const { return peaks_; }

private:
    static constexpr size_t absent = policy::most_mappings;

    size_t index_of(const void* block) const {
        const size_t used = mm::load_shared(used_);
        for (size_t index = 0; index < used; ++index)
            if (mm::load_shared(blocks_[index]) == block) return index;
        return absent;
    }

    mm::Region pages_of(size_t index) const { return {blocks_[index], sizes_[index]}; }

    void enter(size_t index, mm::Region pages) {
        now_.bytes += pages.size() - sizes_[index];
        sizes_[index] = pages.size();
        mm::store_shared(blocks_[index], pages.data());
        peaks_.count = std::max(peaks_.count, now_.count);
        peaks_.bytes = std::max(peaks_.bytes, now_.bytes);
    }

    std::array<std::byte*, policy::most_mappings> blocks_{};
    std::array<size_t, policy::most_mappings> sizes_{};
    size_t used_ = 0; // no later entry has ever had a block
    size_t threshold_ = policy::least_mapped;
    size_t most_ = policy::most_mappings;
    Totals now_;
    Totals peaks_;
};

inline constinit Mappings mappings;

} // namespace process
