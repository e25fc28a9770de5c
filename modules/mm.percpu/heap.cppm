// Per-CPU caches in front of a heap, after Bonwick and Adams's magazines.
//
// A magazine is a stack of free blocks of one size class. Each CPU has two for each class, `loaded`
// and `previous`. The fast path pops from `loaded` or pushes on it, with no lock. When `loaded` is
// empty or full, the two are swapped. Only when both are empty or full does the CPU take the lock,
// to get a full magazine from the shared depot or to put one there. If the depot has none, the
// blocks come from the heap. With magazines of three blocks:
//
//                               loaded    previous   depot    takes the lock
//     free a, b and c           c b a
//     free d, e and f           f e d     c b a
//     free g                    g         f e d      c b a    yes
//     allocate: g                         f e d      c b a
//     allocate: f, e and d                           c b a
//     allocate: c               b a                           yes
//
// So a CPU takes the lock at most once for a magazine's worth of calls, even if it only allocates
// or only frees. A freed block goes to the cache of the CPU that frees it, wherever it came from.
//
// To the heap, a cached block is still live, so the heap would miss a double free. A cached block
// therefore has a mark in its second word. Freeing a marked block first drains every cache, and
// then the heap can tell whether the block is already free.
//
// Cost: at most two magazines of each class on each CPU, and the depot. Sizes are rounded up by at
// most an eighth.
// Do not choose it for one CPU, or in front of checks that must see every call.
export module mm.percpu:heap;
import mm;
import :capacity;
import :classes;
import :depot;
import :limits;
import :magazine;
import :processors;

export namespace mm::percpu {

/// `Shared` is a Guarded<Inner>. Unless Inner is Peekable, each free must take the lock to learn
/// the block's size.
template <Sized Inner, Host H, auto& Shared, Limits L = Limits{}>
class Heap {
    using Lock = H::Lock;
    using Sizes = Classes<Inner::alignment, header_size_of<Inner>() % Inner::alignment, L>;
    using Cache = std::array<MagazinePair, Sizes::count>;

public:
    using Address = void*;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = Inner::alignment;

    void* allocate(size_t size, size_t align) {
        if (!Sizes::covers_request(size) || align > alignment || !is_sensible(1, align))
            [[unlikely]]
            return allocate_uncached(size, align);
        const size_t size_class = Sizes::for_request(size);
        void* block = pop_local(size_class);
        return block ? block : reload(size_class);
    }

    /// The fast path of allocate(). Returns null unless this CPU's loaded magazine has a block.
    void* take_cached(size_t size) {
        if (!Sizes::covers_request(size)) [[unlikely]]
            return nullptr;
        return pop_local(Sizes::for_request(size));
    }

    /// Inlining this saves a tenth of the instructions of a call in the kernel.
    [[gnu::always_inline]] void deallocate(void* block) {
        const size_t usable = peek_size(block);
        if (usable == 0) [[unlikely]] {
            if constexpr (Peekable<Inner>) deallocate_uncached(block); // to report the misuse
            return;
        }
        if (!may_cache(block, usable)) [[unlikely]]
            return deallocate_uncached(block);
        const size_t size_class = Sizes::for_block(usable);
        if (!caches_.try_local([&](Cache& cache) { return cache[size_class].push(block); }))
            [[unlikely]]
            unload(block, size_class);
    }

    /// A small block stays, or moves through the caches. The heap reallocates any other block, in
    /// place if it can.
    void* reallocate(void* block, size_t size) {
        const size_t usable = peek_size(block);
        if (!Peekable<Inner> && usable == 0) return nullptr;
        if (may_cache(block, usable)) {
            // Keeping the block saves SQLite 3%; copying it saves Lua 28%, and SQLite 18%.
            if (size <= usable && size >= usable / 2) return block;
            if (size > usable && size <= L.largest_copied) {
                if (void* moved = move_block(*this, block, usable, size)) return moved;
            }
        }
        const Lock lock;
        if (checked_size(lock, block) == 0) return nullptr;
        return retry_after_drain(lock,
                                 [&](Inner& heap) { return mm::reallocate(heap, block, size); });
    }

    size_t size_of(const void* block) const {
        const size_t usable = peek_size(block);
        if (may_cache(block, usable)) return usable;
        const Lock lock;
        return checked_size(lock, block);
    }

    bool add_region(Region region)
        requires TakesRegions<Inner>
    {
        return Shared->add_region(region);
    }

    void trim() {
        const Lock lock;
        drain(lock);
        mm::trim(Shared.open(lock));
    }

    /// The figures are exact, because the caches are drained first.
    Stats stats() const {
        const Lock lock;
        drain(lock);
        return Shared.open(lock).stats();
    }

    bool check() const {
        const Lock lock;
        drain(lock);
        return mm::check(Shared.open(lock));
    }

    /// Frees all cached blocks to the heap: every CPU's, and the depot's.
    void drain(const Lock& held) const {
        caches_.for_each(held, [&](Cache& cache) { evict_all(cache); });
        capacities_.clear();
        depot_.clear(evicted_);
        preemption_point();
        free_evicted(held);
    }

    /// Frees only the calling CPU's cached blocks to the heap, as when a thread exits.
    void drain_local(const Lock& held) {
        const typename H::Pin pin;
        if (Cache* cache = caches_.local(held, pin)) evict_all(*cache);
        free_evicted(held);
    }

    /// A fork handler uses this to stop every CPU.
    auto& processors() { return caches_; }

    /// The name that earlier releases gave to drain_local().
    void drain_own(const Lock& held) { drain_local(held); }

private:
    // Allocating. reload() is the slow path, for when the loaded magazine is empty.

    void* pop_local(size_t size_class) {
        void* block = nullptr;
        caches_.try_local([&](Cache& cache) {
            block = cache[size_class].pop();
            return block != nullptr;
        });
        return block;
    }

    void* reload(size_t size_class) {
        void* cached = nullptr;
        const auto swap_and_pop = [&](Cache& cache) {
            if (cache[size_class].prepare_pop()) cached = cache[size_class].pop();
            return cached != nullptr;
        };
        if (caches_.try_local(swap_and_pop)) return cached;
        const Lock lock;
        const typename H::Pin pin;
        if (Cache* cache = caches_.local(lock, pin)) {
            MagazinePair& pair = (*cache)[size_class];
            if (!pair.prepare_pop()) refill(lock, pair, size_class);
            if (void* block = pair.pop()) [[likely]]
                return block;
        }
        const size_t size = Sizes::size_of(size_class);
        return retry_after_drain(lock, [=](Inner& heap) { return heap.allocate(size, alignment); });
    }

    /// Fills an empty pair from the depot, or else from the heap. The depot has only whole batches,
    /// so small magazines must be allowed to grow to use it. Inlining this and make_room() saves 2%
    /// on linux-pages.
    [[gnu::always_inline]] void refill(const Lock& held, MagazinePair& pair, size_t size_class) {
        const size_t batch = Sizes::batch_of(size_class);
        const bool is_small = pair.capacity() != batch;
        const bool may_use_depot = !is_small || capacities_.may_grow();
        if (CachedBlock* full = may_use_depot ? depot_.get(size_class) : nullptr) {
            if (is_small) reset(pair, size_class, batch);
            return pair.load(full);
        }
        if (is_small) reset(pair, size_class, capacities_.grown(size_class, pair.capacity()));
        Inner& heap = Shared.open(held);
        for (size_t left = pair.capacity(); left != 0; --left) {
            void* block = heap.allocate(Sizes::size_of(size_class), alignment);
            if (!block) return;
            // An interrupt handler may have filled the magazine at a preemption point.
            if (!pair.push(block)) return heap.deallocate(block);
            if (left % blocks_per_preemption_point == 0) preemption_point();
        }
    }

    // Freeing. unload() is the slow path, for when the loaded magazine is full.

    void unload(void* block, size_t size_class) {
        const auto push = [&](Cache& cache) {
            return cache[size_class].prepare_push() && cache[size_class].push(block);
        };
        if (caches_.try_local(push)) return;
        const Lock lock;
        const typename H::Pin pin;
        Cache* cache = caches_.local(lock, pin);
        if (!cache) return Shared.open(lock).deallocate(block);
        MagazinePair& pair = (*cache)[size_class];
        if (!pair.prepare_push()) make_room(pair, size_class);
        if (!pair.push(block)) Shared.open(lock).deallocate(block);
        if (!evicted_.is_empty()) free_evicted(lock);
    }

    /// Makes room in a full pair. Only whole batches go to the depot, so smaller magazines are
    /// evicted and grow instead. If the depot does not accept the class, they start small again.
    [[gnu::always_inline]] void make_room(MagazinePair& pair, size_t size_class) {
        if (!depot_.accepts(size_class))
            reset(pair, size_class, capacities_.initial(size_class));
        else if (pair.capacity() < Sizes::batch_of(size_class))
            reset(pair, size_class, capacities_.grown(size_class, pair.capacity()));
        else
            depot_.put(size_class, pair.unload(), evicted_);
    }

    // Giving blocks back to the heap.

    static constexpr unsigned blocks_per_preemption_point = 8;

    /// Moves a pair's blocks to `evicted_`, and gives it a new capacity.
    void reset(MagazinePair& pair, size_t size_class, size_t capacity) const {
        capacities_.note_change(size_class, pair.capacity(), capacity);
        pair.reset(capacity, evicted_);
    }

    void evict_all(Cache& cache) const {
        for (size_t size_class = 0; size_class < Sizes::count; ++size_class)
            reset(cache[size_class], size_class, 0);
    }

    /// Freeing to the heap has preemption points, at which the caches must be consistent. So blocks
    /// first go on `evicted_`, and whoever holds the lock may carry on freeing them.
    void free_evicted(const Lock& held) const {
        Inner& heap = Shared.open(held);
        for (Pace<blocks_per_preemption_point> pace; !evicted_.is_empty(); pace.step()) {
            CachedBlock* block = evicted_.pop();
            evicted_.push(block->next);
            block->mark = 0;
            heap.deallocate(block);
            if constexpr (L.flush_interval != 0) {
                if (++freed_ % L.flush_interval == 0) mm::flush(heap);
            }
        }
    }

    // Blocks that bypass the caches.

    void* allocate_uncached(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        const Lock lock;
        return retry_after_drain(lock, [=](Inner& heap) { return heap.allocate(size, align); });
    }

    void deallocate_uncached(void* block) {
        if (!block) return;
        const Lock lock;
        if (checked_size(lock, block) != 0) Shared.open(lock).deallocate(block);
    }

    /// Returns `attempt(heap)`. If that fails, the caches may hold the memory that the heap lacks,
    /// so this drains them and tries once more.
    template <class Attempt>
    void* retry_after_drain(const Lock& held, Attempt attempt) {
        if (void* block = attempt(Shared.open(held))) return block;
        drain(held);
        return attempt(Shared.open(held));
    }

    // Telling a live block from a cached one.

    static size_t peek_size(const void* block) {
        if constexpr (Peekable<Inner>)
            return Shared.unguarded().peek_size(block);
        else
            return block ? Shared->size_of(block) : 0;
    }

    static bool is_marked(const void* block) {
        return static_cast<const CachedBlock*>(block)->mark == CachedBlock::cached_mark;
    }

    static bool may_cache(const void* block, size_t usable) {
        return Sizes::covers_block(usable) && !is_marked(block);
    }

    /// Reports misuse and returns 0 if the block is not live, even if it is only cached.
    size_t checked_size(const Lock& held, const void* block) const {
        const size_t usable = Shared.open(held).size_of(block);
        if (!Sizes::covers_block(usable) || !is_marked(block)) return usable;
        drain(held);
        return Shared.open(held).size_of(block);
    }

    // These are mutable because draining changes nothing that a caller can see.
    mutable Processors<H, Cache> caches_;
    mutable Depot<Sizes, L> depot_;
    mutable CapacityPolicy<Sizes, L> capacities_;
    mutable MagazineStack evicted_; // blocks that are waiting to be freed to the heap
    mutable size_t freed_ = 0;      // how many of those have been freed
};

} // namespace mm::percpu
