// What the heap shows of itself: see mm::Describable.
export module mm.tlsf:describe;
import mm;
import :algorithm;
import :basic_heap;

namespace mm::tlsf {

void describe_tag(const Block* block, BlockState state, auto& out) {
    out.block(state, {address_of(block), block->usable(), Block::tag_size});
    out.field("tag", block->tag(), "size {}{}{}{}", block->size(),
              block->has(Block::free_flag) ? " + 1 (free)" : "",
              block->has(Block::previous_free_flag) ? " + 2 (the block before is free)" : "",
              block->has(Block::cached_flag) ? " + 4 (cached)" : "");
}

template <Shape S>
template <class Out>
void TwoLevelIndex<S>::describe_lists(Out& out) const {
    out.bits(first_level_bitmap_, first_level_count, "first-level bitmap");
    for (size_t level = 0; level < first_level_count; ++level) {
        if (second_level_bitmaps_[level] == 0) continue;
        out.bits(second_level_bitmaps_[level], second_level_count, "second-level bitmap {}", level);
        for (size_t second = 0; second < second_level_count; ++second) {
            const Block* block = first(level * second_level_count + second);
            if (!block) continue;
            const size_t steps = level == 0 ? second : (second_level_count + second) << (level - 1);
            out.list("list ({}, {}), from size {}", level, second, steps * S.alignment);
            for (; block; block = block->next) out.member(address_of(block));
        }
    }
}

template <Shape S, class Index>
template <class Out>
void BasicHeap<S, Index>::describe_state(Out& out) const {
    for_each_block([&](const Block* block) {
        if (block->has(Block::cached_flag)) describe_tag(block, BlockState::cached, out);
        if (!block->has(Block::free_flag)) return;
        describe_tag(block, BlockState::free, out);
        if (block != index_.newest()) {
            out.field("next", block->next, "the next block of its list");
            out.field("pprev", block->pprev, "the pointer that leads here");
        }
        out.field("footer", block->following()->previous_size(), "the size, for the next block");
    });
    if (index_.newest()) {
        out.list("newest free block");
        out.member(address_of(index_.newest()));
    }
    index_.lists().describe_lists(out);
}

template <Shape S, class Index>
template <class Out>
void BasicHeap<S, Index>::describe_live(const void* payload, Out& out) const {
    describe_tag(Block::of(payload), BlockState::live, out);
}

} // namespace mm::tlsf
