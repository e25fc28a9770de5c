// Puts the parts of swap together, and makes room when a frame is needed. There is no background
// reclaim: whoever needs a frame evicts a page and waits for its write.
//
// A machine switches swap on by naming this class as its `Swap`, and pointing its member `swap` at
// one. It must also have `kmap_for_swap(frame)`, a kmap() that disturbs no other mapping, and
// `table_frames_end`, below which the frames of its page tables lie.
//
// Cost: about 50 bytes for each frame of the machine, the policy's included, and 12 for each slot.
export module mm.swap:swapper;
import mm.replace;
import mm.space;
import :slots;
import :reverse_map;
import :algorithm;
import :victims;
import :pager;
import :advice;

export namespace mm::swap {

constexpr size_t no_limit = std::numeric_limits<size_t>::max();

struct Sizes {
    size_t frames; // of the machine
    size_t slots;  // at most the store's, and at most max_slots

    /// How many frames the programs' pages may have at once. It must be at least min_frames.
    size_t frame_limit = no_limit;
};

template <class M, replace::ReplacementPolicy Policy, space::BackingStore Store>
class Swapper {
public:
    using Pager = SwappingPager<M>;
    using Advice = swap::Advice<M>;

    static constexpr size_t bytes_needed(Sizes sizes) {
        return sizes.frames * (sizeof(ResidentPage) + sizeof(Membership) + sizeof(PolicyPage)) +
               sizes.slots * sizeof(SlotState) + alignof(PolicyPage);
    }

    /// `storage` has bytes_needed(), is aligned like a pointer, and need not be initialized. No
    /// frame of the system may be in use yet.
    Swapper(space::System<M>& system, Store& store, Sizes sizes, void* storage)
        : pages(system, take<ResidentPage>(storage, sizes.frames)),
          slots(store, take<SlotState>(storage, sizes.slots)), cache(system, slots, pages),
          victims{pages, take<Membership>(storage, sizes.frames),
                  take<PolicyPage>(storage, sizes.frames)},
          frame_limit(sizes.frame_limit), system_(system) {}

    /// Returns a frame for a program's page, or 0 if nothing more can be evicted.
    Frame allocate_frame() {
        const Working working(is_working_);
        while (true) {
            if (system_.frames.in_use() < frame_limit)
                if (const Frame frame = system_.machine.allocate_frame()) return frame;
            if (!evict_below(pages.frame_count())) return 0;
            system_.machine.finish_freeing();
        }
    }

    /// Frees one frame below `end` for the kernel's own use. Returns false if it cannot. The
    /// machine may call this from inside any allocation.
    bool make_room(Frame end) {
        if (is_working_) return false;
        const Working working(is_working_);
        return evict_below(end);
    }

    /// Runs `attempt()` with no eviction inside it. While it fails for lack of a page table, this
    /// makes room for one and runs it again.
    bool retry_with_more_tables(auto attempt) {
        const Working working(is_working_);
        while (!attempt())
            if (!evict_below(M::table_frames_end)) return false;
        return true;
    }

    /// Evicts a particular page, if that is possible.
    void evict_now(Frame frame) {
        const Working working(is_working_);
        cache.page_out(frame, no_shadow);
    }

    /// Returns the swap cache's frame for a slot. It adds no reference for the caller.
    BackingFrame find_or_page_in(Slot slot) {
        if (const Frame frame = slots[slot].frame) return {frame, Outcome::shared};
        const BackingFrame found = page_in(slot);
        if (found.frame != 0) victims.add(found.frame, slots[slot].shadow);
        return found;
    }

    // The rest is called by mm.space.

    /// Reads back a page of the page cache that has a slot and no frame.
    BackingFrame page_in(Object& object, CachedPage& page) {
        const BackingFrame found = page_in(page);
        if (found.frame != 0) add_cached(object, page);
        return found;
    }

    /// A page of the page cache has been given a frame.
    void add_cached(Object& object, CachedPage& page) {
        pages[page.frame].object = &object;
        pages[page.frame].cached = &page;
        victims.add(page.frame, page.shadow);
    }

    /// The page cache is dropping a page for good.
    void remove_cached(CachedPage& page) {
        cache.release_slot(page);
        page.shadow = no_shadow;
    }

    /// A frame from allocate_frame() is about to be freed.
    void remove(Frame frame) {
        victims.remove(frame);
        pages[frame] = {};
    }

    /// The kernel is about to use a frame through kmap(), which sets no bit in the page's PTEs.
    void mark_accessed(Frame frame, Rights access) {
        pages[frame].is_accessed = true;
        if (access == space::user_write) pages[frame].is_dirty = true;
    }

    ReverseMap<M> pages;
    Slots<Store> slots;
    SwapCache<M, Store> cache;
    Victims<M, Policy> victims;
    const size_t frame_limit;

private:
    using PolicyPage = Policy::Page;

    /// While this exists, make_room() does nothing. The machine or the store may ask for that when
    /// it finds no free frame, but an eviction must not start inside another.
    struct Working {
        explicit Working(bool& is_working) : flag(is_working) { flag = true; }
        ~Working() { flag = false; }
        bool& flag;
    };

    bool evict_below(Frame end) {
        const auto page_out = [&](Frame frame, Shadow shadow) {
            return cache.page_out(frame, shadow);
        };
        return end < pages.frame_count() ? victims.evict_below(end, page_out)
                                         : victims.evict(page_out);
    }

    /// `source` is a slot, or a page of the page cache.
    BackingFrame page_in(auto& source) {
        const Frame frame = system_.frames.allocate();
        if (frame == 0) return {0, Outcome::no_memory};
        if (cache.page_in(source, frame)) return {frame, Outcome::swapped_in};
        system_.frames.put(frame);
        return {0, Outcome::unreadable};
    }

    /// Removes an array from the front of `storage`.
    template <class T>
    static std::span<T> take(void*& storage, size_t count) {
        T* const first = pointer_to<T>(align_up(address_of(storage), alignof(T)));
        storage = first + count;
        return {first, count};
    }

    space::System<M>& system_;
    bool is_working_ = false;
};

} // namespace mm::swap
