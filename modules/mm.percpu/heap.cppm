// A heap for many processors, after Bonwick and Adams's magazines.
//
// Each processor has a shelf for each size, with two lists of free blocks: `loaded` and `spare`.
// The usual call pops or pushes `loaded`, with no lock. When that is empty or full, it changes
// places with `spare`. Only when both are does a whole batch come from the depot or go to it, and
// behind the depot is the heap. With batches of three:
//
//                               loaded    spare    depot    takes the lock
//     free a, b and c           c b a
//     free d, e and f           f e d     c b a
//     free g                    g         f e d    c b a    yes
//     allocate: g                         f e d    c b a
//     allocate: f, e and d                         c b a
//     allocate: c               b a                         yes
//
// So a processor takes the lock at most once for a batch of calls, even if it only ever allocates,
// or only frees. A block is freed to the processor that frees it, wherever it came from.
//
// To the heap, a cached block is live. Its second word has a mark instead; freeing a marked block
// drains every cache first, so that the heap sees a double free for what it is.
//
// Cost: at most two batches a size on each processor, and the depot; sizes round up by an eighth.
// Do not choose it for one processor, or in front of checks that must see every call.
export module mm.percpu:heap;
import mm;
import :classes;
import :depot;
import :lengths;
import :limits;
import :processors;
import :shelf;

export namespace mm::percpu {

/// `Shared` is a Guarded<Inner>. Unless Inner is Peekable, each free takes the lock to ask a size.
template <Sized Inner, Host H, auto& Shared, Limits L = Limits{}>
class Heap {
    using Lock = H::Lock;
    using Sizes = Classes<Inner::alignment, header_size_of<Inner>() % Inner::alignment, L>;
    using Cache = std::array<Shelf, Sizes::count>;

public:
    using Address = void*;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = Inner::alignment;

    void* allocate(size_t size, size_t align) {
        if (!Sizes::serves(size) || align > alignment || !is_sensible(1, align)) [[unlikely]]
            return allocate_uncached(size, align);
        const size_t index = Sizes::for_request(size);
        void* block = pop_own(index);
        return block ? block : reload(index);
    }

    /// The usual path alone, which makes no call: null unless this processor has a block ready.
    void* take_cached(size_t size) {
        if (!Sizes::serves(size)) [[unlikely]]
            return nullptr;
        return pop_own(Sizes::for_request(size));
    }

    /// Inlining it saves the kernel a tenth of its instructions a call.
    [[gnu::always_inline]] void deallocate(void* block) {
        const size_t usable = peek(block);
        if (usable == 0) [[unlikely]] {
            if constexpr (Peekable<Inner>) deallocate_uncached(block); // a peek reports nothing
            return;
        }
        if (!may_cache(block, usable)) [[unlikely]]
            return deallocate_uncached(block);
        const size_t index = Sizes::for_block(usable);
        if (!caches_.try_own([&](Cache& cache) { return cache[index].push(block); })) [[unlikely]]
            unload(block, index);
    }

    /// Small blocks move through the caches. The heap deals with all else, in place if it can.
    void* reallocate(void* block, size_t size) {
        const size_t usable = peek(block);
        if (!Peekable<Inner> && usable == 0) return nullptr;
        if (may_cache(block, usable)) {
            // Keeping the block saves SQLite 3%; copying it saves Lua 28%, and SQLite 18%.
            if (size <= usable && size >= usable / 2) return block;
            if (size > usable && size <= L.largest_copied) {
                if (void* moved = move_block(*this, block, usable, size)) return moved;
            }
        }
        const Lock lock;
        if (size_under(lock, block) == 0) return nullptr;
        return or_drained(lock, [&](Inner& heap) { return mm::reallocate(heap, block, size); });
    }

    size_t size_of(const void* block) const {
        const size_t usable = peek(block);
        if (may_cache(block, usable)) return usable;
        const Lock lock;
        return size_under(lock, block);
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

    /// Exact, because it drains the caches first; so does check().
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

    /// Frees every processor's blocks, and the depot's, to the heap.
    void drain(const Lock& held) const {
        caches_.for_each(held, [&](Cache& cache) { empty(cache); });
        lengths_.clear();
        depot_.clear(leavers_);
        pause();
        free_leavers(held);
    }

    /// Frees this processor's blocks to the heap.
    void drain_own(const Lock& held) {
        const typename H::Pin pin;
        if (Cache* cache = caches_.own(held, pin)) empty(*cache);
        free_leavers(held);
    }

    /// For fork, which must find every cache at rest.
    auto& processors() { return caches_; }

private:
    // When `loaded` is empty.

    void* pop_own(size_t index) {
        void* block = nullptr;
        caches_.try_own([&](Cache& cache) {
            block = cache[index].pop();
            return block != nullptr;
        });
        return block;
    }

    void* reload(size_t index) {
        void* spare = nullptr;
        const auto pop_spare = [&](Cache& cache) {
            if (cache[index].prepare_pop()) spare = cache[index].pop();
            return spare != nullptr;
        };
        if (caches_.try_own(pop_spare)) return spare;
        const Lock lock;
        const typename H::Pin pin;
        if (Cache* cache = caches_.own(lock, pin)) {
            Shelf& shelf = (*cache)[index];
            if (!shelf.prepare_pop()) restock(lock, shelf, index);
            if (void* block = shelf.pop()) [[likely]]
                return block;
        }
        const size_t size = Sizes::size_of(index);
        return or_drained(lock, [=](Inner& heap) { return heap.allocate(size, alignment); });
    }

    /// Fills an empty shelf from the depot, or else from the heap. Inlining this and make_room()
    /// saves 2% on linux-pages.
    [[gnu::always_inline]] void restock(const Lock& held, Shelf& shelf, size_t index) {
        const size_t full = Sizes::batch_of(index);
        const bool is_short = shelf.batch() != full;
        if (Link* batch = !is_short || lengths_.may_grow() ? depot_.withdraw(index) : nullptr) {
            if (is_short) restart(shelf, index, full);
            return shelf.load(batch);
        }
        if (is_short) restart(shelf, index, lengths_.next(index, shelf.batch()));
        Inner& heap = Shared.open(held);
        for (size_t left = shelf.batch(); left != 0; --left) {
            void* block = heap.allocate(Sizes::size_of(index), alignment);
            if (!block) return;
            // An interrupt may have filled the shelf during a pause.
            if (!shelf.push(block)) return heap.deallocate(block);
            if (left % blocks_between_pauses == 0) pause();
        }
    }

    // When `loaded` is full.

    void unload(void* block, size_t index) {
        const auto push = [&](Cache& cache) {
            return cache[index].prepare_push() && cache[index].push(block);
        };
        if (caches_.try_own(push)) return;
        const Lock lock;
        const typename H::Pin pin;
        Cache* cache = caches_.own(lock, pin);
        if (!cache) return Shared.open(lock).deallocate(block);
        Shelf& shelf = (*cache)[index];
        if (!shelf.prepare_push()) make_room(shelf, index);
        if (!shelf.push(block)) Shared.open(lock).deallocate(block);
        if (!leavers_.is_empty()) free_leavers(lock);
    }

    /// Only full batches go to the depot. A size that it does not want starts small again.
    [[gnu::always_inline]] void make_room(Shelf& shelf, size_t index) {
        if (!depot_.wants(index))
            restart(shelf, index, lengths_.first(index));
        else if (shelf.batch() < Sizes::batch_of(index))
            restart(shelf, index, lengths_.next(index, shelf.batch()));
        else
            depot_.deposit(index, shelf.unload(), leavers_);
    }

    // Giving blocks back to the heap.

    static constexpr unsigned blocks_between_pauses = 8;

    /// Empties a shelf into `leavers_`, and gives it batches of so many blocks.
    void restart(Shelf& shelf, size_t index, size_t length) const {
        lengths_.note_change(index, shelf.batch(), length);
        shelf.restart(length, leavers_);
    }

    void empty(Cache& cache) const {
        for (size_t index = 0; index < Sizes::count; ++index) restart(cache[index], index, 0);
    }

    /// Freeing may pause, so blocks first go on a list that any holder of the lock can work off.
    void free_leavers(const Lock& held) const {
        Inner& heap = Shared.open(held);
        for (Pace<blocks_between_pauses> pace; !leavers_.is_empty(); pace.step()) {
            Link* link = leavers_.pop();
            leavers_.push(link->next);
            link->mark = 0;
            heap.deallocate(link);
            if constexpr (L.flush_interval != 0) {
                if (++freed_ % L.flush_interval == 0) mm::flush(heap);
            }
        }
    }

    // Blocks that pass the caches by.

    void* allocate_uncached(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        const Lock lock;
        return or_drained(lock, [=](Inner& heap) { return heap.allocate(size, align); });
    }

    void deallocate_uncached(void* block) {
        if (!block) return;
        const Lock lock;
        if (size_under(lock, block) != 0) Shared.open(lock).deallocate(block);
    }

    /// The caches may have what the heap lacks.
    template <class Attempt>
    void* or_drained(const Lock& held, Attempt attempt) {
        if (void* block = attempt(Shared.open(held))) return block;
        drain(held);
        return attempt(Shared.open(held));
    }

    // Telling a live block from a cached one.

    static size_t peek(const void* block) {
        if constexpr (Peekable<Inner>)
            return Shared.unguarded().peek_size(block);
        else
            return block ? Shared->size_of(block) : 0;
    }

    static bool is_marked(const void* block) {
        return static_cast<const Link*>(block)->mark == Link::cached_mark;
    }

    static bool may_cache(const void* block, size_t usable) {
        return Sizes::is_cached(usable) && !is_marked(block);
    }

    /// Reports a block that is not live, also if it is in a cache.
    size_t size_under(const Lock& held, const void* block) const {
        const size_t usable = Shared.open(held).size_of(block);
        if (!Sizes::is_cached(usable) || !is_marked(block)) return usable;
        drain(held);
        return Shared.open(held).size_of(block);
    }

    // Draining changes nothing that a caller can see.
    mutable Processors<H, Cache> caches_;
    mutable Depot<Sizes, L> depot_;
    mutable Lengths<Sizes, L> lengths_;
    mutable Batches leavers_;  // on their way to the heap
    mutable size_t freed_ = 0; // how many have gone there
};

} // namespace mm::percpu
