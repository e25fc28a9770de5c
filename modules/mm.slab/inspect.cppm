// Statistics and checks, in which parked blocks count as free and merged.
export module mm.slab:inspect;
import mm;
import mm.tlsf;
import :algorithm;
import :resizing;

namespace mm::slab {

/// Reports the first fault in the name of `allocator`. Counting the bytes down also ends the walk
/// of a stack that has become a loop.
template <size_t Alignment, size_t LargestPayload>
bool check_stacks(const Stacks<Alignment, LargestPayload>& stacks,
                  const std::string_view& allocator) {
    const auto corrupt = [&](const Block* block) {
        report(Misuse::corruption, address_of(block), allocator);
        return false;
    };
    size_t left = stacks.bytes();
    for (size_t index = 0; index < stacks.count; ++index) {
        for (const Block* block = stacks.first(index); block; block = block->next) {
            const bool belongs = address_of(block) % Alignment == 0 &&
                                 block->has(Block::parked_flag) &&
                                 block->size() == index * Alignment;
            if (!belongs || block->size() > left) return corrupt(block);
            left -= block->size();
        }
    }
    return left == 0 || corrupt(nullptr);
}

export template <class General, class Policy>
class Inspected : public Resizing<General, Policy> {
    using Base = Resizing<General, Policy>;

public:
    using Base::Base;

    /// It takes a walk over every block, unless flush() comes first.
    Stats stats() const {
        if (this->parked_.bytes() == 0 && !this->slab_) return this->general_.stats();
        Stats stats;
        this->general_.for_each_block([&](const Block* block) {
            if (!block->has(Block::free_flag | Block::parked_flag)) stats.used += block->usable();
        });
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    /// Close to stats().free, in constant time.
    size_t free_bytes() const {
        const size_t slab = this->slab_ ? this->slab_->size() : 0;
        return this->general_.stats().free + this->parked_.bytes() + slab;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        this->general_.walk_free(visit);
    }

    bool check() const { return this->general_.check() && check_stacks(this->parked_, Base::name); }
};

} // namespace mm::slab
