// What needs a walk over every block: showing the holes, and checking the invariants.
export module mm.tlsf:inspect;
import mm;
import :block;

export namespace mm::tlsf {

template <class Core>
class Inspected : public Core {
public:
    /// Parked blocks count as free, and as merged with their free neighbours.
    template <class Visit>
    void walk_free(Visit visit) const {
        uintptr_t begin = 0;
        for_each_block([&](const Block* block) {
            constexpr size_t unused = Block::free_flag | Block::parked_flag;
            if (!block->has(unused)) return;
            if (begin == 0) begin = address_of(block);
            if (block->following()->has(unused)) return;
            visit(begin, address_of(block->following()) - Block::tag_size - begin);
            begin = 0;
        });
    }

    bool check() const {
        size_t blocks = 0;
        size_t free_blocks = 0;
        size_t taken = 0;
        const Block* faulty = nullptr;
        const bool whole = for_each_block([&](const Block* block) {
            const bool is_free = block->has(Block::free_flag);
            const Block* next = block->following();
            ++blocks;
            free_blocks += is_free ? 1 : 0;
            taken += is_free ? 0 : block->size();
            if (is_free != next->has(Block::previous_free_flag) ||
                (is_free &&
                 (next->has(Block::free_flag) || next->previous_size() != block->size())))
                faulty = block;
        });
        if (!whole) return false;
        if (!faulty && blocks == this->blocks_ && taken == this->taken_ &&
            blocks - free_blocks == this->live_ && this->index_.is_consistent(free_blocks))
            return true;
        report(Misuse::corruption, address_of(faulty), Core::name);
        return false;
    }

    /// Stops with a report, and returns false, at a tag whose size leads out of its region.
    template <class Visit>
    bool for_each_block(Visit visit) const {
        const auto& regions = this->regions_;
        for (const auto* region = regions.first_ending_after(0); region;
             region = regions.first_ending_after(region->end)) {
            for (const Block* block = Block::at(regions.start_of(region->begin));
                 block != Block::of(region); block = block->following()) {
                if (block->size() < Block::smallest ||
                    block->size() > address_of(region) - address_of(block)) {
                    report(Misuse::corruption, address_of(block), Core::name);
                    return false;
                }
                visit(block);
            }
        }
        return true;
    }
};

} // namespace mm::tlsf
