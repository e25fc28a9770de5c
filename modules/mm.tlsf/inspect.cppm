// The functions that walk every block or every list: listing the free memory, and checking the
// invariants.
export module mm.tlsf:inspect;
import mm;
import :algorithm;
import :basic_heap;

namespace mm::tlsf {

/// Visits the blocks in address order. If a tag has a size that is too small or leads out of its
/// region, this reports corruption and returns false.
template <Shape S, class Index>
template <class Visit>
bool BasicHeap<S, Index>::for_each_block(Visit visit) const {
    const auto* region = regions_.first_ending_after(0);
    for (; region; region = regions_.first_ending_after(region->end)) {
        const Block* block = Block::at(RegionTree::start_of(region->begin));
        const Block* sentinel = Block::of(region); // its tag lies just before the region's record
        for (; block != sentinel; block = block->following()) {
            const size_t room = address_of(sentinel) - address_of(block);
            if (block->size() < Block::smallest || block->size() > room) {
                report(Misuse::corruption, address_of(block), name);
                return false;
            }
            visit(block);
        }
    }
    return true;
}

/// Cached blocks count as free, and as coalesced with their free or cached neighbours.
template <Shape S, class Index>
template <class Visit>
void BasicHeap<S, Index>::walk_free(Visit visit) const {
    uintptr_t begin = 0;
    for_each_block([&](const Block* block) {
        constexpr size_t unused = Block::free_flag | Block::cached_flag;
        if (!block->has(unused)) return;
        if (begin == 0) begin = address_of(block);
        if (block->following()->has(unused)) return;
        visit(begin, address_of(block->following()) - Block::tag_size - begin);
        begin = 0;
    });
}

/// Whether the boundary tags between a block and the next one keep the invariants.
inline bool agrees_with_next(const Block* block) {
    const Block* next = block->following();
    if (!block->has(Block::free_flag)) return !next->has(Block::previous_free_flag);
    return next->has(Block::previous_free_flag) && !next->has(Block::free_flag) &&
           next->previous_size() == block->size();
}

template <Shape S, class Index>
bool BasicHeap<S, Index>::check() const {
    size_t free_blocks = 0;
    Tally taken;
    const Block* faulty = nullptr;
    const bool sizes_are_valid = for_each_block([&](const Block* block) {
        if (block->has(Block::free_flag))
            ++free_blocks;
        else
            taken.add(block->size());
        if (!agrees_with_next(block)) faulty = block;
    });
    if (!sizes_are_valid) return false;
    const bool counts_agree = taken.bytes == taken_.bytes && taken.blocks == taken_.blocks &&
                              taken.blocks + free_blocks == all_.blocks;
    if (!faulty && counts_agree && index_.is_consistent(free_blocks)) return true;
    report(Misuse::corruption, address_of(faulty), name);
    return false;
}

/// Whether the lists and the bitmaps agree, and the lists hold `count` blocks in all.
template <Shape S>
bool TwoLevelIndex<S>::is_consistent(size_t count) const {
    size_t found = 0;
    for (size_t list = 0; list < lists_.size(); ++list) {
        const uint32_t second_bits = second_level_bitmaps_[list / second_level_count];
        const bool second_level_bit = (second_bits >> list % second_level_count & 1) != 0;
        const bool first_level_bit = (first_level_bitmap_ >> list / second_level_count & 1) != 0;
        if (second_level_bit == lists_[list].is_empty() || first_level_bit != (second_bits != 0))
            return false;

        const void* pprev = &lists_[list];
        for (const Block* block = first(list); block; block = block->next) {
            ++found;
            const bool belongs = found <= count && address_of(block) % S.alignment == 0 &&
                                 block->pprev == pprev && block->has(Block::free_flag) &&
                                 mapping(block->size()) == list;
            if (!belongs) return false;
            pprev = &block->next;
        }
    }
    return found == count;
}

} // namespace mm::tlsf
