// The operations that walk every block: listing the free memory, and checking the invariants.
export module mm.tlsf:inspect;
import mm;
import :algorithm;

export namespace mm::tlsf {

template <class Core>
class Inspected : public Core {
public:
    /// Visits the blocks in address order. If a tag has a size that is too small or leads out of
    /// its region, this reports corruption and returns false.
    template <class Visit>
    bool for_each_block(Visit visit) const {
        const auto& regions = this->regions_;
        const auto* region = regions.first_ending_after(0);
        for (; region; region = regions.first_ending_after(region->end)) {
            const Block* block = Block::at(regions.start_of(region->begin));
            for (; block != Block::of(region); block = block->following()) {
                const size_t room = address_of(region) - address_of(block);
                if (block->size() < Block::smallest || block->size() > room)
                    return report_corruption(block);
                visit(block);
            }
        }
        return true;
    }

    /// Cached blocks count as free, and as coalesced with their free or cached neighbours.
    template <class Visit>
    void walk_free(Visit visit) const {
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

    bool check() const {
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
        const bool counts_agree = taken.bytes == this->taken_.bytes &&
                                  taken.blocks == this->taken_.blocks &&
                                  taken.blocks + free_blocks == this->all_.blocks;
        if (!faulty && counts_agree && this->index_.is_consistent(free_blocks)) return true;
        return report_corruption(faulty);
    }

private:
    static bool agrees_with_next(const Block* block) {
        const Block* next = block->following();
        if (!block->has(Block::free_flag)) return !next->has(Block::previous_free_flag);
        return next->has(Block::previous_free_flag) && !next->has(Block::free_flag) &&
               next->previous_size() == block->size();
    }

    static bool report_corruption(const Block* block) {
        report(Misuse::corruption, address_of(block), Core::name);
        return false;
    }
};

} // namespace mm::tlsf
