// The machine, as the page tables see it: where their frames come from, and the TLBs.
export module memory:mmu;
import arch;
import mm.paging;
import panic;
import :frames;
import :high;
import :machine;

export namespace memory {

using mm::paging::Rights;

/// Maps a frame for a short while, wherever it lies. Null only if all 1,024 slots are in use.
void* map_temporary(Frame frame);
void unmap_temporary(const void* page);

/// The page through which the checks look at frames, just below the fixmap and in its table. Only
/// the lock's holder touches it, so no other processor need be told when it changes.
constexpr mm::Virtual frame_check_page{0xFFEFF000};

/// Its callers hold the lock, if they have changed a mapping.
class Mmu {
public:
    /// It counts only where Frame is wide.
    using Format = mm::paging::Pae;

    /// Inlining saves a tenth of mapping a run.
    [[gnu::always_inline]] static inline mm::Physical take_frame() {
        const mm::Physical frame = guarded::frames->allocate(mm::page_size, mm::page_size);
        return frame ? frame : take_hidden_frame();
    }

    /// High frames go first, for they are of no other use.
    static inline Frame take_any_frame() {
        const Frame high = HighFrames::take(1);
        return high ? unless_failing(high, 1) : take_frame();
    }

    /// Low memory is left for page tables, while any other small frames last.
    static Frame take_large_frame() {
        constexpr size_t size = 2 * mm::mib;
        constexpr size_t count = size / mm::page_size;
        if (const Frame high = HighFrames::take(count)) return unless_failing(high, count);
        const mm::Physical first = guarded::frames->allocate(size, size);
        if (first.value >= arch::low_memory_size) return first;
        if (first) release({first, count});
        return {};
    }

    static mm::Physical take_table_frame() {
        return or_from_hiding([] {
            return guarded::frames->allocate_below(mm::page_size, mm::page_size,
                                                   {arch::low_memory_size});
        });
    }

    /// Frames that another processor may still reach are held until finish_shootdown().
    static void give_back(Frame first, size_t count = 1) {
        if (!arch::is_forgetting()) return release({first, count});
        held[held_count++] = {first, count};
        if (held_count == held.size()) finish_shootdown();
    }

    static inline void invalidate(mm::Virtual first, size_t count = 1) {
#if ALLOTROPE_DEBUG_HEAP
        if (first == frame_check_page && count == 1) return arch::invalidate_page(first.value);
#endif
        arch::forget_pages(first.value, count);
    }

    static inline void finish_shootdown() {
        arch::finish_forgetting();
        if constexpr (has_others)
            while (held_count != 0) release(held[--held_count]);
    }

    static inline mm::paging::Table& table_at(mm::Physical frame) {
        return *arch::low_pointer<mm::paging::Table>(frame);
    }

    static void zero(Frame frame) {
        void* page = map_temporary(frame);
        if (!page) panic::now("every temporary mapping is in use");
        __builtin_memset(page, 0, mm::page_size);
        unmap_temporary(page);
    }

private:
    static constexpr bool has_others = arch::most_processors > 1;

    struct Run {
        Frame first;
        size_t count;
    };

    static inline void release(Run run) {
        if (HighFrames::has(run.first)) return HighFrames::give_back(run.first, run.count);
        const mm::Physical first{static_cast<uintptr_t>(run.first.value)};
        guarded::frames->deallocate(first, run.count * mm::page_size);
    }

    /// High frames pass no wrapper, so they ask the others' plan of faults.
    static inline Frame unless_failing(Frame first, [[maybe_unused]] size_t count) {
#if ALLOTROPE_DEBUG_FAULTS
        if (guarded::frames->plan.strikes()) release({std::exchange(first, {}), count});
#endif
        return first;
    }

    /// Puts back the frames that are held here or in the processors' caches. False if there can be
    /// none.
    static bool uncover_frames() {
        if (!has_others) return false;
        const Lock lock;
        finish_shootdown();
        drain_frame_caches();
        return true;
    }

    static mm::Physical take_hidden_frame() {
        if (!uncover_frames()) return {};
        return guarded::frames->allocate(mm::page_size, mm::page_size);
    }

    static mm::Physical or_from_hiding(auto attempt) {
        const mm::Physical frame = attempt();
        return frame || !uncover_frames() ? frame : attempt();
    }

    static inline constinit std::array<Run, has_others ? 256 : 1> held{};
    static inline constinit size_t held_count = 0;
};

} // namespace memory
