// What needs a walk over every block: showing the holes, and checking the invariants.
export module mm.tlsf:inspect;
import mm;
import :algorithm;

export namespace mm::tlsf {

template <class Core>
class Inspected : public Core {
public:
    /// Stops with a report, and returns false, at a tag whose size leads out of its region.
    template <class Visit>
    bool for_each_block(Visit visit) const {
        const auto& regions = this->regions_;
        const auto* region = regions.first_ending_after(0);
        for (; region; region = regions.first_ending_after(region->end)) {
            const Block* block = Block::at(regions.start_of(region->begin));
            for (; block != Block::of(region); block = block->following()) {
                const size_t room = address_of(region) - address_of(block);
                if (block->size() < Block::smallest || block->size() > room) return corrupt(block);
                visit(block);
            }
        }
        return true;
    }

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
        size_t free_blocks = 0;
        Tally taken;
        const Block* faulty = nullptr;
        const bool is_whole = for_each_block([&](const Block* block) {
            if (block->has(Block::free_flag))
                ++free_blocks;
            else
                taken.add(block->size());
            if (!agrees_with_next(block)) faulty = block;
        });
        if (!is_whole) return false;
        const bool counts_agree = taken.bytes == this->taken_.bytes &&
                                  taken.blocks == this->taken_.blocks &&
                                  taken.blocks + free_blocks == this->all_.blocks;
        if (!faulty && counts_agree && this->index_.is_consistent(free_blocks)) return true;
        return corrupt(faulty);
    }

private:
    static bool agrees_with_next(const Block* block) {
        const Block* next = block->following();
        if (!block->has(Block::free_flag)) return !next->has(Block::previous_free_flag);
        return next->has(Block::previous_free_flag) && !next->has(Block::free_flag) &&
               next->previous_size() == block->size();
    }

    static bool corrupt(const Block* block) {
        report(Misuse::corruption, address_of(block), Core::name);
        return false;
    }
};

} // namespace mm::tlsf
