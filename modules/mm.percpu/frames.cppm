// A frame allocator for many processors. Each keeps a stack of single frames, and trades half of it
// with the shared allocator when it runs empty or full. Runs go straight to that allocator.
//
//     free 33 frames:   the stack fills to 32; the 33rd sends 16 back under the lock, and leaves 17
//     take 18:          it empties; the 18th fetches 16 under the lock, and leaves 15
//
// A stack hands out the very frame that was just freed, so no large frame would ever become whole.
// An mm::Choosy allocator therefore says which frames may be reused. The others wait in a second
// stack, and go back to it together.
//
// Frames need not be mapped, so they cannot carry a mark as a heap's blocks do. A byte for each
// says whether it is in a cache. Only the frame's owner writes that byte, so it needs no atomic
// operation.
//
// Cost: a byte for each frame; at most 32 frames on each processor, and 16 more that are leaving.
export module mm.percpu:frames;
import mm;
import :processors;

export namespace mm::percpu {

/// The bytes of frames that lie in one span. They start as zero.
struct SpanStates {
    inline bool holds(Physical frame) const { return span.holds(frame, 1); }
    inline std::byte& of(Physical frame) const { return bytes[span.index(frame)]; }

    PageSpan<Physical> span;
    std::byte* bytes = nullptr;
};

/// `Shared` is a Guarded<Inner>. `States` is used with no lock. An allocator that keeps a byte for
/// each frame itself, and has byte_of(), needs none.
template <FreesRuns Inner, Host H, auto& Shared, class States = SpanStates>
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
            caches_.try_own([&](Cache& cache) { return pop(cache, frame); })) [[likely]]
            return frame;
        return allocate_slowly(size, align);
    }

    void deallocate(Physical first, size_t size = page_size) {
        if (is_single(size, page_size) &&
            caches_.try_own([&](Cache& cache) { return put(cache, first); })) [[likely]]
            return;
        deallocate_slowly(first, size);
    }

    void trim() {
        const Lock lock;
        drain(lock);
    }

    /// Exact, because it drains the caches first.
    Stats stats() const {
        const Lock lock;
        drain(lock);
        return Shared.open(lock).stats();
    }

    /// It never pauses.
    void drain(const Lock& held) const {
        caches_.for_each(held, [&](Cache& cache) { shrink(held, cache, 0); });
    }

    // Each of these is the shared allocator's, if it has it.

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return or_drained(
            [=](auto& shared) { return shared.allocate_below(size, align, ceiling); });
    }

    bool reserve(Physical first, size_t size) {
        return or_drained([=](auto& shared) { return shared.reserve(first, size); });
    }

    /// That may move the bytes, so no processor uses its cache meanwhile.
    bool add_region(Region region) {
        const Lock lock;
        drain(lock);
        caches_.claim_all(lock);
        const bool is_added = Shared.open(lock).add_region(region);
        caches_.release_all(lock);
        return is_added;
    }

    /// A frame that was ever shared is freed under the lock, where its owners are counted.
    unsigned share(Physical frame) {
        const Lock lock;
        return withdraw(frame) ? Shared.open(lock).share(frame) : 0;
    }

    unsigned owners(Physical frame) const {
        const Lock lock;
        return is(cached, frame) ? 0 : Shared.open(lock).owners(frame);
    }

private:
    /// Frames traded at once. The lock is then a small part of their cost, and is not held long.
    static constexpr size_t batch = 16;

    static constexpr std::byte unknown{0}; // free, or taken from the shared allocator directly
    static constexpr std::byte lent{1};
    static constexpr std::byte cached{2};

    /// For the two things that it tells with no lock.
    static constexpr const Inner& unlocked = Shared.unguarded();

    template <size_t Capacity>
    struct Stack {
        size_t count = 0;
        std::array<Physical, Capacity> frames{};

        void push(Physical frame) { frames[count++] = frame; }
        Physical pop() { return frames[--count]; }
    };

    struct Cache {
        size_t capacity = 0; // of `kept`; 0 until the cache is first used under the lock
        Physical latest;     // the last that came from the shared allocator
        Stack<2 * batch> kept;
        Stack<Choosy<Inner> ? batch : 1> leaving;
    };

    static constexpr bool is_single(size_t size, size_t align) {
        return size - 1 < page_size && align == page_size;
    }

    /// Null for a frame that has none.
    std::byte* state_of(Physical frame) const {
        if constexpr (requires { unlocked.byte_of(frame); })
            return unlocked.byte_of(frame);
        else
            return states_.holds(frame) ? &states_.of(frame) : nullptr;
    }

    /// For a frame of the shared allocator's, which is sure to have a byte. With state_of()'s
    /// tests, taking and freeing a frame would cost 13% more.
    void set_state(Physical frame, std::byte state) const {
        if constexpr (requires { unlocked.byte_of(frame); }) {
            std::byte* byte = unlocked.byte_of(frame);
            if (!byte) __builtin_unreachable();
            *byte = state;
        } else {
            states_.of(frame) = state;
        }
    }

    bool is(std::byte state, Physical frame) const {
        const std::byte* byte = state_of(frame);
        return byte && *byte == state;
    }

    /// Keeps a frame from being freed into a cache. False if it is in one already.
    bool withdraw(Physical frame) {
        if (is(lent, frame)) set_state(frame, unknown);
        return !is(cached, frame);
    }

    bool pop(Cache& cache, Physical& frame) {
        if (cache.kept.count == 0) return false;
        frame = cache.kept.pop();
        set_state(frame, lent);
        return true;
    }

    /// False if there is no room, or the frame did not come from a cache.
    [[gnu::always_inline]] bool put(Cache& cache, Physical frame) {
        if (cache.kept.count == cache.capacity) return false;
        std::byte* state = state_of(frame);
        if (!state || *state != lent) return false;
        if (would_reuse(cache, frame))
            cache.kept.push(frame);
        else if (cache.leaving.count != batch)
            cache.leaving.push(frame);
        else
            return false;
        *state = cached;
        return true;
    }

    static bool would_reuse([[maybe_unused]] const Cache& cache, [[maybe_unused]] Physical frame) {
        if constexpr (Choosy<Inner>) return unlocked.would_reuse(frame, cache.latest);
        return true;
    }

    /// Sends back all that is leaving, and all but `count` of the rest.
    void shrink(const Lock& held, Cache& cache, size_t count) const {
        const auto is_leaving = [&] { return Choosy<Inner> && cache.leaving.count != 0; };
        while (is_leaving() || cache.kept.count > count) {
            const Physical frame = is_leaving() ? cache.leaving.pop() : cache.kept.pop();
            set_state(frame, unknown);
            Shared.open(held).deallocate(frame, page_size);
        }
    }

    Cache* own(const Lock& held, const H::Pin& pin) {
        Cache* cache = caches_.own(held, pin);
        if (cache) cache->capacity = cache->kept.frames.size();
        return cache;
    }

    /// Returns `attempt(the shared allocator)`, which gets a second try after a drain.
    template <class Attempt>
    auto or_drained(Attempt attempt) {
        const Lock lock;
        if (const auto result = attempt(Shared.open(lock))) return result;
        drain(lock);
        return attempt(Shared.open(lock));
    }

    /// Null if this processor has no cache, or the shared allocator no frame.
    Physical refill_and_pop() {
        const Lock lock;
        const typename H::Pin pin;
        Cache* cache = own(lock, pin);
        Physical frame;
        if (!cache) return frame;
        shrink(lock, *cache, batch);
        while (cache->kept.count < batch &&
               (frame = Shared.open(lock).allocate(page_size, page_size))) {
            cache->kept.push(frame);
            cache->latest = frame;
            set_state(frame, cached);
        }
        return pop(*cache, frame) ? frame : Physical{};
    }

    Physical allocate_slowly(size_t size, size_t align) {
        if (!is_sensible(size, align)) return {};
        if (is_single(size, align))
            if (const Physical frame = refill_and_pop()) return frame;
        return or_drained([=](Inner& shared) { return shared.allocate(size, align); });
    }

    void deallocate_slowly(Physical first, size_t size) {
        const Lock lock;
        const typename H::Pin pin;
        const bool is_cacheable = is_single(size, page_size) && is(lent, first);
        if (Cache* cache = is_cacheable ? own(lock, pin) : nullptr) {
            shrink(lock, *cache, batch);
            put(*cache, first);
            return;
        }
        for (size_t at = 0; first && at < size && state_of(first + at); at += page_size)
            if (!withdraw(first + at)) return report(Misuse::double_free, first.value, name);
        Shared.open(lock).deallocate(first, size);
    }

    mutable Processors<H, Cache> caches_;
    States states_;
};

} // namespace mm::percpu
