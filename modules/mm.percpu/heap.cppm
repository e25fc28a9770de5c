// A heap for many processors, after Bonwick and Adams's magazines.
//
//     each processor, each class:   loaded -> block -> block          the usual call pushes or pops
//                                   spare  -> a full batch
//     under the lock, each class:   depot  -> batch -> batch          and behind that, the heap
//
// A block is freed to the processor that frees it, wherever it came from. When `loaded` is full or
// empty it changes places with `spare`, and only when both are does a whole batch go to the depot
// or come from it. So a processor takes the lock at most once for a batch of calls, even if it only
// ever allocates, or only frees.
//
// To the heap, a cached block is live. Its second word has a mark instead; freeing a marked block
// drains every cache first, so that the heap sees a double free for what it is.
//
// Cost: at most two batches a class on each processor, and the depot; sizes round up by an eighth.
// Do not choose it for one processor, or in front of checks that must see every call.
export module mm.percpu:heap;
import mm;
import :classes;
import :processors;

export namespace mm::percpu {

/// `Shared` is a Guarded<Inner>. Unless Inner is Peekable, each free takes the lock to ask a size.
template <Sized Inner, Host H, auto& Shared, Limits L = Limits{}>
class Heap {
    using Lock = H::Lock;
    using Sizes = Classes<Inner::alignment, header_size_of<Inner>() % Inner::alignment, L>;

public:
    using Address = void*;
    static constexpr std::string_view name = Inner::name;
    static constexpr size_t alignment = Inner::alignment;

    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (size - 1 >= L.largest || align > alignment || !is_sensible(1, align)) [[unlikely]]
            return allocate_uncached(size, align);
        const size_t index = Sizes::for_request(size);
        void* block = nullptr;
        if (pop_own(index, block)) [[likely]]
            return block;
        return reload(index);
    }

    /// The usual path alone, which makes no call: null unless this processor has a block ready.
    [[gnu::always_inline]] void* take_cached(size_t size) {
        void* block = nullptr;
        if (size - 1 < L.largest) [[likely]]
            pop_own(Sizes::for_request(size), block);
        return block;
    }

    [[gnu::always_inline]] void deallocate(void* block) {
        const size_t usable = peek(block);
        if (!Peekable<Inner> && usable == 0) return; // it is null, or has been reported
        if (!Sizes::is_cached(usable) || is_marked(block)) [[unlikely]]
            return deallocate_uncached(block);
        const size_t index = Sizes::for_block(usable);
        if (!caches_.try_own([&](Cache& cache) { return cache[index].push(block); })) [[unlikely]]
            unload(block, index);
    }

    /// Small blocks move through the caches. The heap deals with all else, in place if it can.
    void* reallocate(void* block, size_t size) {
        const size_t usable = peek(block);
        if (!Peekable<Inner> && usable == 0) return nullptr;
        if (Sizes::is_cached(usable) && !is_marked(block)) {
            if (size <= usable && size >= usable / 2) return block;
            if (size > usable && size <= L.largest / 8)
                if (void* moved = move_block(*this, block, usable, size)) return moved;
        }
        const Lock lock;
        if (size_under(lock, block) == 0) return nullptr;
        return or_drained(lock, [&](Inner& heap) { return mm::reallocate(heap, block, size); });
    }

    size_t size_of(const void* block) const {
        if (const size_t usable = peek(block); Sizes::is_cached(usable) && !is_marked(block))
            return usable;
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
    [[gnu::noinline]] void drain(const Lock& held) const {
        caches_.for_each(held, [&](Cache& cache) { condemn(cache); });
        for (size_t index = 0; index < Sizes::count; ++index)
            while (depot_[index]) condemn(withdraw(index));
        free_condemned(held);
    }

    /// For fork, which must find every cache at rest.
    auto& processors() { return caches_; }

private:
    struct [[gnu::may_alias]] Link {
        Link* next;
        uintptr_t mark;
        Link* next_batch; // in the first block of a batch
    };

    struct Shelf {
        Link* loaded = nullptr;
        size_t room = 0;     // for more blocks on `loaded`
        size_t capacity = 0; // 0 until the shelf is first used under the lock
        Link* spare = nullptr;

        [[gnu::always_inline]] void* pop() {
            Link* link = loaded;
            if (!link) [[unlikely]]
                return nullptr;
            loaded = link->next;
            __builtin_prefetch(loaded, 1); // the next pop reads it, and it may have gone cold
            ++room;
            link->mark = 0;
            return link;
        }

        [[gnu::always_inline]] bool push(void* block) {
            if (room == 0) [[unlikely]]
                return false;
            loaded = linked(block, loaded);
            --room;
            return true;
        }

        /// These two say whether a pop, or a push, can now succeed.
        bool swap_in() {
            if (loaded || !spare) return loaded != nullptr;
            loaded = std::exchange(spare, nullptr);
            room = 0;
            return true;
        }

        bool swap_out() {
            if (room != 0 || spare || capacity == 0) return room != 0;
            spare = std::exchange(loaded, nullptr);
            room = capacity;
            return true;
        }
    };

    using Cache = std::array<Shelf, Sizes::count>;

    static constexpr uintptr_t cached_mark = 0x6DB7C5E3; // in a live block it only costs a drain

    static bool is_marked(const void* block) {
        return static_cast<const Link*>(block)->mark == cached_mark;
    }
    static bool looks_cached(const void* block, size_t usable) {
        return Sizes::is_cached(usable) && is_marked(block);
    }

    [[gnu::always_inline]] static Link* linked(void* block, Link* next) {
        auto* link = static_cast<Link*>(block);
        link->next = next;
        link->mark = cached_mark;
        return link;
    }

    [[gnu::always_inline]] static size_t peek(const void* block) {
        if constexpr (Peekable<Inner>)
            return Shared.unguarded().peek_size(block);
        else
            return block ? Shared->size_of(block) : 0;
    }

    [[gnu::always_inline]] bool pop_own(size_t index, void*& block) {
        return caches_.try_own(
            [&](Cache& cache) { return (block = cache[index].pop()) != nullptr; });
    }

    /// Reports a block that is not live, also if it is in a cache.
    size_t size_under(const Lock& held, const void* block) const {
        const size_t usable = Shared.open(held).size_of(block);
        if (!looks_cached(block, usable)) return usable;
        drain(held);
        return Shared.open(held).size_of(block);
    }

    template <class Attempt>
    void* or_drained(const Lock& held, Attempt attempt) {
        if (void* block = attempt(Shared.open(held))) return block;
        drain(held);
        return attempt(Shared.open(held));
    }

    Shelf* own_shelf(const Lock& held, const H::Pin& pin, size_t index) {
        Cache* cache = caches_.own(held, pin);
        if (!cache) return nullptr;
        Shelf& shelf = (*cache)[index];
        if (shelf.capacity == 0) shelf.room = shelf.capacity = Sizes::batch_of(index);
        return &shelf;
    }

    [[gnu::noinline]] void* allocate_uncached(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        const Lock lock;
        return or_drained(lock, [=](Inner& heap) { return heap.allocate(size, align); });
    }

    [[gnu::noinline]] void deallocate_uncached(void* block) {
        if (!block) return;
        const Lock lock;
        if (size_under(lock, block) != 0) Shared.open(lock).deallocate(block);
    }

    [[gnu::noinline]] void* reload(size_t index) {
        const size_t size = Sizes::size_of(index);
        void* block = nullptr;
        const auto pop = [&](Shelf& shelf) {
            return shelf.swap_in() && (block = shelf.pop()) != nullptr;
        };
        if (caches_.try_own([&](Cache& cache) { return pop(cache[index]); })) return block;
        const Lock lock;
        const typename H::Pin pin;
        if (Shelf* shelf = own_shelf(lock, pin, index)) {
            if (!shelf->loaded && !shelf->spare && depot_[index]) shelf->spare = withdraw(index);
            if (pop(*shelf)) return block;
            // The heap may pause, and an interrupt then use this shelf, so push() has the last
            // word.
            Pace<8> pace;
            for (size_t left = shelf->capacity; left != 0; --left, pace.step()) {
                void* fresh = Shared.open(lock).allocate(size, alignment);
                if (!fresh) break;
                if (left == 1 || !shelf->push(fresh)) return fresh;
            }
            if (pop(*shelf)) return block;
        }
        return or_drained(lock, [=](Inner& heap) { return heap.allocate(size, alignment); });
    }

    [[gnu::noinline]] void unload(void* block, size_t index) {
        const auto push = [&](Shelf& shelf) { return shelf.swap_out() && shelf.push(block); };
        if (caches_.try_own([&](Cache& cache) { return push(cache[index]); })) return;
        const Lock lock;
        const typename H::Pin pin;
        Shelf* shelf = own_shelf(lock, pin, index);
        if (!shelf) return Shared.open(lock).deallocate(block);
        if (push(*shelf)) return;
        deposit(std::exchange(shelf->spare, nullptr), index);
        push(*shelf);
        free_condemned(lock);
    }

    /// A full depot gives up the batches of one class after another.
    void deposit(Link* batch, size_t index) {
        batch->next_batch = std::exchange(depot_[index], batch);
        if (++deposited_ <= L.depot_batches) return;
        while (!depot_[hand_]) hand_ = hand_ + 1 == Sizes::count ? 0 : hand_ + 1;
        condemn(withdraw(hand_));
    }

    Link* withdraw(size_t index) const {
        --deposited_;
        return std::exchange(depot_[index], depot_[index]->next_batch);
    }

    /// Freeing may pause, so batches first go on a list that any holder of the lock can work off.
    void condemn(Link* batch) const {
        if (batch) batch->next_batch = std::exchange(condemned_, batch);
    }

    void condemn(Cache& cache) const {
        for (Shelf& shelf : cache) {
            condemn(shelf.loaded);
            condemn(shelf.spare);
            shelf = {.room = shelf.capacity, .capacity = shelf.capacity};
        }
    }

    void free_condemned(const Lock& held) const {
        for (Pace<8> pace; condemned_; pace.step()) {
            Link* link = std::exchange(condemned_, condemned_->next_batch);
            condemn(link->next);
            link->mark = 0;
            Shared.open(held).deallocate(link);
        }
    }

    // Draining changes nothing that a caller can see.
    mutable Processors<H, Cache> caches_;
    mutable std::array<Link*, Sizes::count> depot_{};
    mutable size_t deposited_ = 0;
    mutable Link* condemned_ = nullptr;
    size_t hand_ = 0;
};

} // namespace mm::percpu
