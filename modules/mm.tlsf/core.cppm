// What a cache in front of the heap needs: it deals in Blocks, and cuts them itself.
export module mm.tlsf:core;
import mm;
import :algorithm;
import :newest;
import :regions;

export namespace mm::tlsf {

template <Shape S, class Index = FreeLists<S>>
class Core : public WithFallback<WithRegions<S, Index>> {
public:
    /// The best fit for a block size, still free; or null.
    Block* find(size_t size) const { return this->index_.find(size); }

    /// Makes the first `size` bytes of a free block live. Inlining saves 7%.
    [[gnu::always_inline]] void claim(Block* block, size_t size) {
        this->index_.remove(block);
        block->tag() = block->size();
        this->keep_front(block, size, block->tag());
    }

    /// Cuts a live block from the front of a parked one that follows no free one. Returns the rest.
    Block* split(Block* block, size_t size) {
        const size_t rest_tag = block->tag() - size;
        block->tag() = size;
        block->plus(size)->tag() = rest_tag;
        ++this->taken_.blocks;
        ++this->all_.blocks;
        return block->plus(size);
    }

    /// Grows a live block at the expense of the parked one after it, and returns what that leaves.
    /// A release had it; no cache here needs it.
    static Block* shift_boundary(Block* block, size_t size) {
        const size_t gain = size - block->size();
        block->plus(size)->tag() = block->following()->tag() - gain;
        block->tag() += gain;
        return block->plus(size);
    }

    /// The sum of all blocks' sizes.
    size_t capacity() const { return this->all_.bytes; }

    /// The same for the blocks that are not free, and their number.
    size_t taken() const { return this->taken_.bytes; }
    size_t blocks_taken() const { return this->taken_.blocks; }
};

} // namespace mm::tlsf
