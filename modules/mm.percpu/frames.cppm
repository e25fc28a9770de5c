// A frame allocator for many processors. Each keeps a stack of single frames, and trades half of it
// with the shared allocator when it runs empty or full. Runs go straight to that allocator.
//
//     free 33 frames:   the stack fills to 32; the 33rd sends 16 back under the lock, and leaves 17
//     take 18:          it empties; the 18th fetches 16 under the lock, and leaves 15
//
// Frames need not be mapped, so they cannot carry a mark as a heap's blocks do. A byte for each
// says whether it is in a cache. Only the frame's owner writes that byte, so it needs no atomic
// operation.
//
// Cost: a byte for each frame; at most 32 frames on each processor.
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

/// `Shared` is a Guarded<Inner>. `States` is used with no lock.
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
        if (is_lent_single(first, size)) [[likely]] {
            std::byte& state = states_.of(first);
            if (caches_.try_own([&](Cache& cache) { return push(cache, first, state); })) [[likely]]
                return;
        }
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

private:
    /// Frames traded at once. The lock is then a small part of their cost, and is not held long.
    static constexpr size_t batch = 16;

    static constexpr std::byte unknown{0}; // free, or taken from the shared allocator directly
    static constexpr std::byte lent{1};
    static constexpr std::byte cached{2};

    struct Cache {
        size_t count = 0;
        size_t capacity = 0; // 0 until the cache is first used under the lock
        std::array<Physical, 2 * batch> frames{};
    };

    static constexpr bool is_single(size_t size, size_t align) {
        return size - 1 < page_size && align == page_size;
    }

    bool is_lent_single(Physical frame, size_t size) const {
        return size - 1 < page_size && states_.holds(frame) && states_.of(frame) == lent;
    }

    bool pop(Cache& cache, Physical& frame) {
        if (cache.count == 0) return false;
        frame = cache.frames[--cache.count];
        states_.of(frame) = lent;
        return true;
    }

    static bool push(Cache& cache, Physical frame, std::byte& state) {
        if (cache.count == cache.capacity) return false;
        cache.frames[cache.count++] = frame;
        state = cached;
        return true;
    }

    void shrink(const Lock& held, Cache& cache, size_t count) const {
        while (cache.count > count) {
            const Physical frame = cache.frames[--cache.count];
            states_.of(frame) = unknown;
            Shared.open(held).deallocate(frame, page_size);
        }
    }

    Cache* own(const Lock& held, const H::Pin& pin) {
        Cache* cache = caches_.own(held, pin);
        if (cache) cache->capacity = cache->frames.size();
        return cache;
    }

    Physical allocate_slowly(size_t size, size_t align) {
        if (!is_sensible(size, align)) return {};
        const Lock lock;
        const typename H::Pin pin;
        Inner& shared = Shared.open(lock);
        Physical frame;
        if (Cache* cache = is_single(size, align) ? own(lock, pin) : nullptr) {
            while (cache->count < batch && (frame = shared.allocate(page_size, page_size)))
                push(*cache, frame, states_.of(frame));
            if (pop(*cache, frame)) return frame;
        }
        frame = shared.allocate(size, align);
        if (frame) return frame;
        drain(lock);
        return shared.allocate(size, align);
    }

    void deallocate_slowly(Physical first, size_t size) {
        const Lock lock;
        const typename H::Pin pin;
        if (Cache* cache = is_lent_single(first, size) ? own(lock, pin) : nullptr) {
            shrink(lock, *cache, batch);
            push(*cache, first, states_.of(first));
            return;
        }
        for (size_t at = 0; first && at < size && states_.holds(first + at); at += page_size) {
            if (states_.of(first + at) == cached)
                return report(Misuse::double_free, first.value, name);
            states_.of(first + at) = unknown;
        }
        Shared.open(lock).deallocate(first, size);
    }

    mutable Processors<H, Cache> caches_;
    States states_;
};

} // namespace mm::percpu
