// Size classes in front of a general heap: Weinstock and Wulf's quick fit, over TLSF.
//
//     parked_[size / 8] -> freed block -> freed block        one list for each size up to 8 KiB
//
//     | block | block | block |      slab_, not yet cut      |     one live TLSF block
//
// Programs ask for the same few sizes again and again, so a freed block is parked on the list for
// its exact size, unmerged, and the next request pops it. When the list is empty, a small block is
// cut from the front of the slab. All classes share that one slab, so none holds a half-used page.
//
// Every block, once cut, is an ordinary TLSF block, and merges there when it leaves the cache.
// Parked blocks waste room and keep holes apart, so three rules hold them in check:
//   - Their bytes have a limit, which also bounds their number, and falls as the heap fills.
//   - While the cache is full, a hand sweeps over the lists and evicts a few blocks at a time.
//   - They all go before a request fails, or breaks new ground in a heap that is full of holes.
//
// Invariant: a block has the parked flag exactly if it is on a list or is the slab.
// Cost: a push or a pop; one word for each block; 4 KiB of list heads on i386, besides TLSF's.
// Do not choose it if no call may be long: the last rule frees up to 8,192 blocks at once.
export module mm.slab:heap;
import mm;
import mm.tlsf;
import :classes;

export namespace mm::slab {

template <HeapSource Source = NoSource, tlsf::Shape S = tlsf::Shape{}>
class Heap {
    using Block = tlsf::Block;
    using General = tlsf::Heap<Source, S>;
    using Parked = Classes<S.alignment>;

public:
    using Address = void*;
    static constexpr std::string_view name = "slab";
    static constexpr size_t alignment = General::alignment;
    static constexpr size_t header_size = General::header_size;
    static constexpr bool joins_regions = true;
    static constexpr bool reentrant = true;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : general_(source) {}

    bool add_region(Region region)
        requires TakesRegions<General>
    {
        return general_.add_region(region);
    }

    template <class Choose, class Take>
    void yield_pages(Choose choose, Take take)
        requires Yielding<General>
    {
        flush();
        general_.yield_pages(choose, take);
    }

    template <auto Otherwise = give_up>
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        if (size - 1 >= Parked::largest_payload || !is_plain(align)) [[unlikely]]
            return allocate_slowly<Otherwise>(size, align);
        const size_t index = Parked::class_for(size);
        return parked_.first(index) ? parked_.pop(index) : cut<Otherwise>(index * alignment);
    }

    [[gnu::always_inline]] void deallocate(void* payload) {
        Block* block = Block::of(payload);
        if (!payload || address_of(payload) % alignment != 0) [[unlikely]]
            return deallocate_slowly(block);
        const size_t index = Parked::class_of(block);
        if (!Parked::is_class(index)) [[unlikely]]
            return deallocate_slowly(block);
        if (!parked_.charge(index)) [[unlikely]]
            return overflow(block, index);
        parked_.push(block, index);
    }

    size_t size_of(const void* payload) const {
        return General::is_live(payload, name) ? Block::of(payload)->usable() : 0;
    }

    [[gnu::always_inline]] static size_t peek_size(const void* payload) {
        return General::peek_size(payload);
    }

    bool resize(void* payload, size_t size) {
        Block* block = Block::of(payload);
        if (size <= block->usable()) return general_.resize(payload, size);
        const Block* next = block->following();
        if (!next->has(Block::free_flag | Block::parked_flag)) return false;
        if (next == slab_ && size < block->size() + next->size() - 2 * Block::smallest) {
            slab_ = General::shift_boundary(block, General::size_for(size));
            return true;
        }
        for (int turn = 0; turn < 4 && General::room_at(block) - header_size < size; ++turn)
            if (!unpark(block->plus(General::room_at(block)))) return false;
        return general_.resize(payload, size);
    }

    void* slide(void* payload, size_t size) {
        return Block::of(payload)->has(Block::previous_free_flag) ? general_.slide(payload, size)
                                                                  : nullptr;
    }

    void* remap(void* payload, size_t size)
        requires Remapping<General>
    {
        return general_.remap(payload, size);
    }

    /// Hands every parked block back to the general heap.
    [[gnu::noinline]] void flush() {
        retire_slab();
        // What is parked during the pauses is not waited for.
        for (size_t turns = 2 * most_parked; turns != 0 && parked_.bytes() != 0; --turns) {
            sweep();
            pause();
        }
    }

    void trim() {
        flush();
        mm::trim(general_);
    }

    /// Parked blocks count as free and merged, which takes a walk unless flush() comes first.
    Stats stats() const {
        if (parked_.bytes() == 0 && !slab_) return general_.stats();
        Stats stats;
        general_.for_each_block([&](const Block* block) {
            if (!block->has(Block::free_flag | Block::parked_flag)) stats.used += block->usable();
        });
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    /// Close to stats().free, in constant time.
    size_t free_bytes() const {
        return general_.stats().free + parked_.bytes() + (slab_ ? slab_->size() : 0);
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        general_.walk_free(visit);
    }

    bool check() const { return general_.check() && parked_.check(name); }

private:
    static constexpr size_t largest_cut = 128 * sizeof(void*);
    static constexpr size_t slab_size = 16 * kib;
    static constexpr size_t largest_limit = 256 * kib * sizeof(void*);
    static constexpr size_t most_parked = 7 * 1024; // blocks
    static constexpr size_t overdraft = 16 * kib;

    static constexpr bool is_plain(size_t align) {
        return align <= alignment && is_sensible(1, align);
    }

    template <auto Otherwise>
    [[gnu::always_inline]] void* cut(size_t size) {
        if (size - Block::smallest > largest_cut - Block::smallest || !slab_ ||
            slab_->has(Block::previous_free_flag) ||
            static_cast<std::ptrdiff_t>(slab_->tag() - size) < std::ptrdiff_t{Block::smallest})
            [[unlikely]]
            return refill<Otherwise>(size);
        return std::exchange(slab_, general_.split(slab_, size));
    }

    /// The best fit for a small block becomes the slab, if it has room for several.
    template <auto Otherwise>
    [[gnu::noinline]] void* refill(size_t wanted) {
        if (wanted < Block::smallest)
            return allocate<Otherwise>(Block::smallest - header_size, alignment);
        if (parked_.is_over_limit()) sweep();
        if (slab_ && slab_->has(Block::previous_free_flag)) retire_slab();
        Block* block = general_.find(wanted);
        if (!block || is_new_ground(block, wanted)) block = find_slowly(wanted);
        if (!block) return Otherwise(wanted - header_size, alignment);
        // While the cache is over its limit, every miss is to come here and sweep.
        const bool is_slab = wanted <= largest_cut &&
                             block->size() >= 4 * wanted + Block::smallest &&
                             !parked_.is_over_limit(overdraft);
        general_.claim(block, is_slab ? std::min(block->size(), slab_size) : wanted);
        if (!is_slab) return block;
        block->tag() += Block::parked_flag;
        if (Block* old = std::exchange(slab_, general_.split(block, wanted))) release(old);
        set_limit();
        return block;
    }

    template <auto Otherwise>
    [[gnu::noinline]] void* allocate_slowly(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        if (is_plain(align)) return refill<Otherwise>(General::size_for(size));
        // An aligned block is parked like any other when it is freed, so look for it there first.
        if (size <= Parked::largest_payload) {
            const size_t index = General::size_for(size) / alignment;
            const Block* first = parked_.first(index);
            if (first && address_of(first) % align == 0) return parked_.pop(index);
        }
        if (parked_.is_over_limit()) sweep();
        if (void* block = general_.allocate(size, align)) return block;
        flush();
        void* block = general_.allocate(size, align);
        return block ? block : Otherwise(size, align);
    }

    bool is_new_ground(const Block* block, size_t size) const {
        return !PageSource<Source> && address_of(block) + size > frontier_;
    }

    /// For a request that nothing below the frontier can serve. If the ground that the heap then
    /// covers is nearly half as much again as it has ever needed, parked blocks may be keeping
    /// holes apart.
    [[gnu::noinline]] Block* find_slowly(size_t size) {
        const Block* largest = general_.find(size);
        const size_t beyond = largest ? largest->size() : 0;
        const size_t ground = general_.capacity() - beyond + size;
        peak_ = std::max(peak_, live() + size);
        if (ground / 16 * 11 > peak_ + 4 * slab_size &&
            (!largest || beyond > general_.largest_free()))
            flush();
        Block* block = general_.find(size);
        if constexpr (PageSource<Source>) {
            if (!block && general_.grow(size, alignment)) block = general_.find(size);
            if (!block) trim();
            if (!block && general_.grow(size, alignment)) block = general_.find(size);
        }
        if (!block) flush();
        block = general_.find(size);
        if (block) frontier_ = std::max(frontier_, address_of(block) + size + slab_size);
        set_limit();
        return block;
    }

    [[gnu::noinline]] void deallocate_slowly(Block* block) {
        if (!block || !General::is_live(block, name)) return;
        const size_t size = block->size();
        release(block);
        shed(size);
    }

    /// A size in steady use is one whose list keeps running empty. It gets in all the same.
    [[gnu::noinline]] void overflow(Block* block, size_t index) {
        if (!parked_.first(index) && !parked_.is_over_limit(overdraft)) {
            parked_.push(block, index);
        } else {
            parked_.refund(index);
            general_.release(block);
            shed(0);
        }
        if (++overflows_ % 32 == 0) {
            set_limit();
            sweep();
        }
    }

    size_t live() const { return general_.taken() - parked_.bytes(); }

    /// The cache may fill the ground that live blocks have needed before, and a little more. But
    /// parked blocks cannot merge, so the less room the heap has left, the fewer it may hold.
    void set_limit() {
        size_t limit =
            std::min(largest_limit, 48 * kib + peak_ / 8 + (peak_ - std::min(peak_, live())));
        if (general_.blocks_taken() > most_parked)
            limit = std::min(limit, most_parked * Block::smallest);
        if constexpr (!PageSource<Source>)
            limit = std::min(limit, general_.largest_free() / 2 + general_.capacity() / 256);
        parked_.set_limit(limit);
    }

    [[gnu::noinline]] void sweep() {
        size_t freed = 0;
        parked_.sweep([&](Block* block) {
            freed += block->size();
            general_.release(block);
        });
        shed(freed);
    }

    bool unpark(Block* block) {
        if (!block->has(Block::parked_flag)) return false;
        if (block == slab_)
            retire_slab();
        else if (parked_.withdraw(block))
            release(block);
        else
            return false;
        return true;
    }

    void retire_slab() {
        if (slab_) release(std::exchange(slab_, nullptr));
    }

    [[gnu::noinline]] void release(Block* block) { general_.release(block); }

    void shed([[maybe_unused]] size_t freed) {
        if constexpr (PageSource<Source>) general_.shed(freed);
    }

    Parked parked_;
    Block* slab_ = nullptr;
    uintptr_t frontier_ = 0; // a little past the end of the highest block so far
    size_t peak_ = 0;        // the most bytes that have been live on new ground
    unsigned overflows_ = 0;
    General general_;
};

static_assert(CompleteHeap<Heap<>> && JoinsRegions<Heap<>> && Sliding<Heap<>> && Flushing<Heap<>> &&
              Yielding<Heap<>> && Walkable<Heap<>> && Checkable<Heap<>> && Reentrant<Heap<>>);

} // namespace mm::slab
