// The kernel's mm::paging::Machine: it supplies the page tables with frames, and flushes the TLBs.
export module memory:mmu;
import arch;
import boot;
import mm.paging;
import panic;
import :frames;
import :high;
import :machine;

export namespace memory {

using mm::paging::Rights;

/// Maps any frame briefly, like Linux's kmap(). Returns null only if all 1,024 slots are in use.
void* map_temporary(Frame frame);
void unmap_temporary(const void* page);

/// The page at which the debug checks map a frame. It lies just below the fixmap and uses the same
/// table. Only the lock's holder touches it, so changing it needs no TLB shootdown.
constexpr mm::Virtual frame_check_page{0xFFEFF000};

#if ALLOTROPE_SWAP
/// While programs exist, this evicts one of their pages from a frame below `ceiling`, and returns
/// whether it could. It neither allocates from the heap nor changes which pages the kernel has.
constinit bool (*evict_page)(uint64_t ceiling) = nullptr;
#endif

/// A caller that has changed a mapping must hold the lock.
class Mmu {
public:
    /// PageTables uses this format only if Frame is WidePhysical. Otherwise it uses I486.
    using Format = mm::paging::Pae;

    /// Inlining this saves a tenth of the cost of mapping a run.
    [[gnu::always_inline]] static inline mm::Physical take_frame() {
        return or_evict(boot::four_gib, []() __attribute__((always_inline)) {
            const mm::Physical frame = guarded::frames->allocate(mm::page_size, mm::page_size);
            return frame ? frame : take_frame_after_drain();
        });
    }

    /// Frames above 4 GiB are used first, because nothing else can use them.
    static inline Frame take_any_frame() {
        const Frame high = HighFrames::take(1);
        return high ? inject_failure(high, 1) : take_frame();
    }

    /// Large pages never come from low memory. Page tables need it, so it is used only when no
    /// other 4 KiB frame is left.
    static Frame take_large_frame() {
        constexpr size_t size = 2 * mm::mib;
        constexpr size_t count = size / mm::page_size;
        if (const Frame high = HighFrames::take(count)) return inject_failure(high, count);
        const mm::Physical first = guarded::frames->allocate(size, size);
        if (first.value >= arch::low_memory_size) return first;
        if (first) release({first, count});
        return {};
    }

    static mm::Physical take_table_frame() {
        const auto take_low_frame = [] {
            return guarded::frames->allocate_below(mm::page_size, mm::page_size,
                                                   {arch::low_memory_size});
        };
        return or_evict(arch::low_memory_size, [=] { return retry_after_drain(take_low_frame); });
    }

    /// Frees frames. If another processor's TLB may still map them, that is deferred until
    /// finish_shootdown().
    static void give_back(Frame first, size_t count) {
        if (!arch::is_shootdown_pending()) return release({first, count});
        deferred[deferred_count++] = {first, count};
        if (deferred_count == deferred.size()) finish_shootdown();
    }

    /// The same for one frame. Inlining release() with this count leaves only its fast path.
    [[gnu::flatten]] static void give_back(Frame frame) {
        if (arch::is_shootdown_pending()) return give_back(frame, 1);
        release({frame, 1});
    }

    static inline void invalidate(mm::Virtual first, size_t count = 1) {
#if ALLOTROPE_DEBUG_HEAP
        if (first == frame_check_page && count == 1) return arch::invalidate_page(first.value);
#endif
        arch::flush_tlb_range(first.value, count);
    }

    static inline void finish_shootdown() {
        arch::finish_shootdown();
        if constexpr (is_smp)
            while (deferred_count != 0) release(deferred[--deferred_count]);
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
    static constexpr bool is_smp = arch::max_processors > 1;

    struct Run {
        Frame first;
        size_t count;
    };

    static inline void release(Run run) {
        if (HighFrames::has(run.first)) return HighFrames::give_back(run.first, run.count);
        const mm::Physical first{static_cast<uintptr_t>(run.first.value)};
        guarded::frames->deallocate(first, run.count * mm::page_size);
    }

    /// Frames above 4 GiB do not pass through the fault injection wrapper, so this function
    /// consults the wrapper's plan for them.
    static inline Frame inject_failure(Frame first, [[maybe_unused]] size_t count) {
#if ALLOTROPE_DEBUG_FAULTS
        if (guarded::frames->plan.strikes()) release({std::exchange(first, {}), count});
#endif
        return first;
    }

    /// Frees the deferred frames and drains the per-CPU caches. Returns false in a kernel for one
    /// processor, which has neither.
    static bool drain_frames() {
        if (!is_smp) return false;
        const Lock lock;
        finish_shootdown();
        drain_frame_caches();
        return true;
    }

    static mm::Physical take_frame_after_drain() {
        if (!drain_frames()) return {};
        return guarded::frames->allocate(mm::page_size, mm::page_size);
    }

    static mm::Physical retry_after_drain(auto attempt) {
        const mm::Physical frame = attempt();
        return frame || !drain_frames() ? frame : attempt();
    }

    /// With swap, programs' pages make room if `attempt()` finds no frame below `ceiling`. An
    /// injected failure is not retried.
    [[gnu::always_inline]] static inline mm::Physical or_evict([[maybe_unused]] uint64_t ceiling,
                                                               auto attempt) {
#if ALLOTROPE_SWAP
        const uint32_t injected = injected_failures();
        while (true) {
            const mm::Physical frame = attempt();
            if (frame || !evict_page || injected_failures() != injected) return frame;
            if (!evict_page(ceiling)) return {};
            drain_frame_caches();
        }
#else
        return attempt();
#endif
    }

    static inline constinit std::array<Run, is_smp ? 256 : 1> deferred{};
    static inline constinit size_t deferred_count = 0;
};

} // namespace memory
