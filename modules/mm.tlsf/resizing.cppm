// Resizes a live block by using its free neighbours. resize() keeps the block's address: it grows
// into the free block that follows, or splits off the end. slide() also takes the free block in
// front, and so has to move the contents down.
//
//     | free | block | free |     resize   | free | block     |free|
//                                 slide    | block            |free|
export module mm.tlsf:resizing;
import mm.vocabulary;
import :algorithm;
import :basic_heap;

export namespace mm::tlsf {

template <Shape S, class Index>
class Resizing : public Interface<S, Index> {
public:
    bool resize(void* payload, size_t size) {
        Block* block = Block::of(payload);
        const size_t room = room_at(block);
        if (size > room - Block::tag_size) return false;
        if (room != block->size()) this->absorb(block->following());
        this->taken_.remove(block->size());
        this->split_and_use(block, this->size_for(size), room);
        return true;
    }

    void* slide(void* payload, size_t size) {
        Block* block = Block::of(payload);
        if (!block->has(Block::previous_free_flag)) return nullptr;
        Block* before = block->preceding();
        if (size > before->usable() + room_at(block)) return nullptr;

        const size_t contents = block->usable();
        this->absorb(before);
        this->taken_.bytes += before->size();
        before->set_live(before->size() + block->size());
        block->tag() |= Block::free_flag; // so that the stale tag reveals a double free
        // Claim all the space first, because copy() has preemption points.
        resize(before, std::max(size, before->usable()));
        copy(before, payload, contents);
        resize(before, size);
        return before;
    }

    /// Returns the size of a block plus that of the next block, if that one is free.
    static size_t room_at(const Block* block) {
        const Block* next = block->following();
        return block->size() + (next->has(Block::free_flag) ? next->size() : 0);
    }
};

} // namespace mm::tlsf
