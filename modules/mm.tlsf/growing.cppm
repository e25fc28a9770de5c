// TLSF over a source of pages. It takes a region when no block fits, and gives back the inner pages
// of free blocks, which splits their region in two:
//
//     | live | free ....................................... | live | record |
//     | live | free | record |      given back       | free | live | record |
//
// A free block with a whole page in it is "loose". Up to `reserve` bytes of those are kept, so that
// a loop which allocates and frees does not map and unmap each time.
//
// Cost: the source's time, in proportion to the bytes that the call asks for or frees.
export module mm.tlsf:growing;
import mm;
import :block;
import :core;
import :inspect;
import :lists;

export namespace mm::tlsf {

/// The lists, and a count of the bytes in loose blocks.
template <Shape S>
struct CountingLists : FreeLists<S> {
    static constexpr size_t least_loose = 3 * page_size;

    [[gnu::always_inline]] void insert(Block* block, size_t size) {
        if (size >= least_loose) loose += size;
        FreeLists<S>::insert(block, size);
    }

    [[gnu::always_inline]] void remove(const Block* block) {
        if (block->tag() >= least_loose) loose -= block->size();
        FreeLists<S>::remove(block);
    }

    [[gnu::always_inline]] Block* take(size_t size) {
        Block* block = FreeLists<S>::take(size);
        if (block && block->tag() >= least_loose) loose -= block->size();
        return block;
    }

    size_t loose = 0;
};

template <PageSource Source, Shape S>
class Growing : public Inspected<Core<S, CountingLists<S>>> {
    using Base = Core<S, CountingLists<S>>;
    using RegionTree = Base::RegionTree;

public:
    using Base::alignment;
    static constexpr size_t reserve = appetite_for<Source>().reserve;

    constexpr Growing() = default;
    constexpr explicit Growing(Source& source) : source_(&source) {}

    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = Base::allocate(size, align);
        return block ? block : grow_and_allocate(size, align);
    }

    [[gnu::always_inline]] void deallocate(void* payload) {
        if (!payload || !Base::is_live(payload, Base::name)) return;
        const size_t size = Block::of(payload)->size();
        release(Block::of(payload));
        shed(size);
    }

    bool resize(void* payload, size_t size) {
        const size_t old_size = Block::of(payload)->usable();
        if (!Base::resize(payload, size)) return false;
        if (size < old_size) shed(old_size - size);
        return true;
    }

    void* remap(void* payload, size_t size)
        requires Remaps<Source>
    {
        Block* block = Block::of(payload);
        if (block->usable() < least_remapped || !is_sensible(size, alignment)) return nullptr;
        const size_t room = Base::room_at(block);
        if (block->plus(room)->size() == 0 && size >= room) {
            const uintptr_t end = region_of(block).end;
            if (this->adopt(source_->extend(end, size - room + growth_step)) &&
                Base::resize(payload, size))
                return payload;
        }
        const Moved moved = move_by_mapping(*source_, address_of(block), block->usable(), size);
        if (moved.pages.empty()) return nullptr;
        Block* hole = this->adopt(moved.pages);
        this->claim_after(hole, moved.block - address_of(hole), Base::size_for(size));
        give_back(block, moved.donor);
        return pointer_to(moved.block);
    }

    /// Gives back the reserve.
    void trim() {
        if constexpr (TakesBack<Source>) {
            while (Block* block = this->find(least_loose)) give_back_end_of(block, block->size());
        }
    }

    // For a cache in front of this heap.

    /// Never pauses. Call shed() afterwards.
    [[gnu::always_inline]] void release(Block* block) {
        block = Base::release(block);
        if constexpr (TakesBack<Source>) {
            if (address_of(block) % page_size == alignment) [[unlikely]]
                give_back_if_stranded(block);
        }
    }

    /// Brings the loose bytes down towards the reserve, after a call that has freed so many.
    [[gnu::always_inline]] void shed([[maybe_unused]] size_t freed) {
        if constexpr (TakesBack<Source>) {
            if (this->index_.loose > reserve) [[unlikely]]
                shed_excess(freed);
        }
    }

    /// Takes a region that is sure to serve the request.
    [[gnu::noinline]] bool grow(size_t size, size_t align) {
        if (!is_sensible(size, align)) return false;
        const size_t least =
            Base::with_room_to_align(Base::size_for(size), align) + region_overhead;
        return (least < growth_step && this->adopt(source_->take(growth_step))) ||
               this->adopt(source_->take(least));
    }

private:
    static constexpr size_t least_loose = CountingLists<S>::least_loose;
    static constexpr size_t region_overhead = alignment + sizeof(typename RegionTree::Record);
    static constexpr size_t growth_step = appetite_for<Source>().step;

    const auto& region_of(const Block* block) const {
        return *this->regions_.first_ending_after(address_of(block));
    }

    [[gnu::noinline]] void* grow_and_allocate(size_t size, size_t align) {
        bool grown = grow(size, align);
        if (!grown && is_sensible(size, align) && this->index_.loose != 0) {
            trim();
            grown = grow(size, align);
        }
        return grown ? Base::allocate(size, align) : nullptr;
    }

    /// The smallest go first, because a large block serves any request. What cannot be kept anyway
    /// goes whole.
    [[gnu::noinline]] void shed_excess(size_t freed) {
        if (freed > reserve) give_back_end_of(this->index_.largest(), freed + growth_step);
        for (size_t turns = 2 + freed / least_loose; turns != 0 && this->index_.loose > reserve;
             --turns)
            give_back_end_of(this->find(least_loose),
                             growth_step + std::min(freed, this->index_.loose - reserve));
    }

    /// A free region that is too small to be loose would never be found again.
    [[gnu::noinline]] void give_back_if_stranded(Block* block) {
        if (block->size() >= least_loose || block->following()->size() != 0) return;
        const auto region = region_of(block);
        if (address_of(block) != RegionTree::start_of(region.begin)) return;
        this->claim_after(block, 0, block->size());
        give_back(block, {pointer_to(region.begin), region.end - region.begin});
    }

    /// Gives back the last pages of a loose block: about `most` bytes, or all that it has.
    void give_back_end_of(Block* block, size_t most) {
        Region pages = this->pages_in(block);
        if (pages.size() > most + least_loose) pages = pages.last(align_up(most, page_size));
        this->claim_after(block, 0, block->size());
        give_back(block, pages);
        pause();
    }

    /// Frees a live block, of which some pages go back to the source.
    [[gnu::noinline]] void give_back(Block* block, Region pages) {
        for (Block* rest : this->cut_out(block, pages))
            if (rest) release(rest);
        source_->give_back(pages);
    }

    Source* source_ = nullptr;
};

} // namespace mm::tlsf
