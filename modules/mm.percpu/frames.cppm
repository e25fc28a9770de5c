// Per-CPU caches in front of a frame allocator, like Linux's per-CPU page lists. Each CPU has a
// stack of single frames. When the stack is empty or full, the CPU takes the lock and moves half a
// stack from or to the shared allocator. Requests for several frames go straight to that allocator.
//
//     free 33 frames:   the stack fills to 32; the 33rd sends 16 back under the lock, and leaves 17
//     allocate 18:      the stack empties; the 18th fetches 16 under the lock, and leaves 15
//
// A stack reuses the very frame that was just freed, so free frames would never coalesce into a
// large frame. An allocator that satisfies mm::AdvisesReuse therefore says which frames should be
// reused. The others wait on a second stack, and are returned to the allocator in a batch.
//
// Frames need not be mapped, so they cannot hold a mark that reveals a double free, as a heap's
// blocks do. Instead, a state byte for each frame says whether it is cached. Only the frame's owner
// writes that byte, so it needs no atomic operation.
//
// Cost: a byte for each frame; at most 32 frames on each CPU, and 16 more on its second stack.
export module mm.percpu:frames;
import mm;
import :processors;

namespace mm::percpu {

/// The state bytes of a contiguous range of frames. They must start as zero.
struct FrameStates {
    inline bool holds(Physical frame) const { return range.holds(frame, 1); }
    inline std::byte& of(Physical frame) const { return bytes[range.index(frame)]; }

    PageRange<Physical> range;
    std::byte* bytes = nullptr;
};

/// `Shared` is a Guarded<Inner>. `States` holds the state bytes, and is used with no lock. It is
/// not needed if Inner keeps a byte for each frame itself, and offers it through byte_of().
export template <FreesRuns Inner, Host H, auto& Shared, class States = FrameStates>
class Frames {
    using Lock = H::Lock;

public:
    using Address = Physical;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = page_size;

    void attach(States states) { states_ = states; }

    Physical allocate(size_t size, size_t align) {
        Physical frame;
        if (is_single(size, align) &&
            caches_.try_local([&](Cache& cache) { return pop(cache, frame); })) [[likely]]
            return frame;
        return allocate_slow(size, align);
    }

    void deallocate(Physical first, size_t size = page_size) {
        if (is_single(size, page_size) &&
            caches_.try_local([&](Cache& cache) { return put(cache, first); })) [[likely]]
            return;
        deallocate_slow(first, size);
    }

    void trim() {
        const Lock lock;
        drain(lock);
    }

    /// The figures are exact, because the caches are drained first.
    Stats stats() const {
        const Lock lock;
        drain(lock);
        return Shared.open(lock).stats();
    }

    /// Returns every cached frame to the shared allocator. This has no preemption point.
    void drain(const Lock& held) const {
        caches_.for_each(held, [&](Cache& cache) { shrink(held, cache, 0); });
    }

    // These forward to the shared allocator. Each can be called only if that allocator has it.

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return retry_after_drain(
            [=](auto& shared) { return shared.allocate_below(size, align, ceiling); });
    }

    bool reserve(Physical first, size_t size) {
        return retry_after_drain([=](auto& shared) { return shared.reserve(first, size); });
    }

    /// Adding a region may move the state bytes, so no CPU may use its cache meanwhile.
    bool add_region(Region region) {
        const Lock lock;
        drain(lock);
        caches_.claim_all(lock);
        const bool is_added = Shared.open(lock).add_region(region);
        caches_.release_all(lock);
        return is_added;
    }

    /// Adds a reference. The lock protects the reference counts, so from now on the frame bypasses
    /// the caches when it is freed.
    unsigned share(Physical frame) {
        const Lock lock;
        return make_uncacheable(frame) ? Shared.open(lock).share(frame) : 0;
    }

    unsigned unshare(Physical frame) { return Shared->unshare(frame); }

    unsigned owners(Physical frame) const {
        const Lock lock;
        return has_state(frame, cached) ? 0 : Shared.open(lock).owners(frame);
    }

private:
    /// This many frames move between a cache and the shared allocator at once. The lock is then a
    /// small part of their cost, yet is not held for long.
    static constexpr size_t batch = 16;

    // The values of a state byte.
    static constexpr std::byte unknown{0}; // free, or allocated from the shared allocator directly
    static constexpr std::byte cacheable{1}; // allocated from a cache, so it may be freed to one
    static constexpr std::byte cached{2};    // in a cache

    /// For byte_of() and would_reuse(), which may be called with no lock.
    static constexpr const Inner& unlocked = Shared.unguarded();

    template <size_t Capacity>
    struct Stack {
        size_t count = 0;
        std::array<Physical, Capacity> frames{};

        void push(Physical frame) { frames[count++] = frame; }
        Physical pop() { return frames[--count]; }
    };

    struct Cache {
        size_t capacity = 0; // of `reusable`; 0 until the cache is first used under the lock
        Physical latest;     // the last frame that came from the shared allocator
        Stack<2 * batch> reusable;
        Stack<AdvisesReuse<Inner> ? batch : 1> to_return;
    };

    static constexpr bool is_single(size_t size, size_t align) {
        return size - 1 < page_size && align == page_size;
    }

    /// Returns null for a frame that has no state byte.
    std::byte* state_of(Physical frame) const {
        if constexpr (requires { unlocked.byte_of(frame); })
            return unlocked.byte_of(frame);
        else
            return states_.holds(frame) ? &states_.of(frame) : nullptr;
    }

    /// The frame must belong to the shared allocator, so it has a state byte. With the tests of
    /// state_of(), allocating and freeing a frame would cost 13% more.
    void set_state(Physical frame, std::byte state) const {
        if constexpr (requires { unlocked.byte_of(frame); }) {
            std::byte* byte = unlocked.byte_of(frame);
            if (!byte) __builtin_unreachable();
            *byte = state;
        } else {
            states_.of(frame) = state;
        }
    }

    bool has_state(Physical frame, std::byte state) const {
        const std::byte* byte = state_of(frame);
        return byte && *byte == state;
    }

    /// Keeps a frame from being freed to a cache. Returns false if it is already in one.
    bool make_uncacheable(Physical frame) {
        if (has_state(frame, cacheable)) set_state(frame, unknown);
        return !has_state(frame, cached);
    }

    bool pop(Cache& cache, Physical& frame) {
        if (cache.reusable.count == 0) return false;
        frame = cache.reusable.pop();
        set_state(frame, cacheable);
        return true;
    }

    /// Returns false if there is no room, or if the frame did not come from a cache.
    [[gnu::always_inline]] bool put(Cache& cache, Physical frame) {
        if (cache.reusable.count == cache.capacity) return false;
        std::byte* state = state_of(frame);
        if (!state || *state != cacheable) return false;
        if (would_reuse(cache, frame))
            cache.reusable.push(frame);
        else if (cache.to_return.count != batch)
            cache.to_return.push(frame);
        else
            return false;
        *state = cached;
        return true;
    }

    static bool would_reuse([[maybe_unused]] const Cache& cache, [[maybe_unused]] Physical frame) {
        if constexpr (AdvisesReuse<Inner>) return unlocked.would_reuse(frame, cache.latest);
        return true;
    }

    /// Returns every frame of `to_return` to the shared allocator, and all but `count` of
    /// `reusable`.
    void shrink(const Lock& held, Cache& cache, size_t count) const {
        const auto has_returns = [&] { return AdvisesReuse<Inner> && cache.to_return.count != 0; };
        while (has_returns() || cache.reusable.count > count) {
            const Physical frame = has_returns() ? cache.to_return.pop() : cache.reusable.pop();
            set_state(frame, unknown);
            Shared.open(held).deallocate(frame, page_size);
        }
    }

    Cache* local(const Lock& held, const H::Pin& pin) {
        Cache* cache = caches_.local(held, pin);
        if (cache) cache->capacity = cache->reusable.frames.size();
        return cache;
    }

    /// Returns `attempt(shared allocator)`. If that fails, it drains the caches and tries once
    /// more.
    template <class Attempt>
    auto retry_after_drain(Attempt attempt) {
        const Lock lock;
        if (const auto result = attempt(Shared.open(lock))) return result;
        drain(lock);
        return attempt(Shared.open(lock));
    }

    /// Returns null if this CPU has no cache, or if the shared allocator has no frame.
    Physical refill_and_pop() {
        const Lock lock;
        const typename H::Pin pin;
        Cache* cache = local(lock, pin);
        Physical frame;
        if (!cache) return frame;
        shrink(lock, *cache, batch);
        while (cache->reusable.count < batch &&
               (frame = Shared.open(lock).allocate(page_size, page_size))) {
            cache->reusable.push(frame);
            cache->latest = frame;
            set_state(frame, cached);
        }
        return pop(*cache, frame) ? frame : Physical{};
    }

    Physical allocate_slow(size_t size, size_t align) {
        if (!is_sensible(size, align)) return {};
        if (is_single(size, align))
            if (const Physical frame = refill_and_pop()) return frame;
        return retry_after_drain([=](Inner& shared) { return shared.allocate(size, align); });
    }

    void deallocate_slow(Physical first, size_t size) {
        const Lock lock;
        const typename H::Pin pin;
        const bool is_cacheable = is_single(size, page_size) && has_state(first, cacheable);
        if (Cache* cache = is_cacheable ? local(lock, pin) : nullptr) {
            shrink(lock, *cache, batch);
            put(*cache, first);
            return;
        }
        for (size_t at = 0; first && at < size && state_of(first + at); at += page_size)
            if (!make_uncacheable(first + at))
                return report(Misuse::double_free, first.value, name);
        Shared.open(lock).deallocate(first, size);
    }

    mutable Processors<H, Cache> caches_;
    States states_;
};

} // namespace mm::percpu
