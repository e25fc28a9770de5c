// Statistics and consistency checks. The statistics count cached blocks as free and coalesced.
export module mm.slab:inspect;
import mm;
import mm.tlsf;
import :algorithm;
import :resizing;

namespace mm::slab {

/// Reports the first corrupt block under the name `allocator`. Counting the bytes down also ends
/// the walk of a list that has become a cycle.
template <size_t Alignment, size_t LargestPayload>
bool check_quick_lists(const QuickLists<Alignment, LargestPayload>& lists,
                       const std::string_view& allocator) {
    const auto report_corruption = [&](const Block* block) {
        report(Misuse::corruption, address_of(block), allocator);
        return false;
    };
    size_t left = lists.bytes();
    for (size_t index = 0; index < lists.count; ++index) {
        for (const Block* block = lists.first(index); block; block = block->next) {
            const bool belongs = address_of(block) % Alignment == 0 &&
                                 block->has(Block::cached_flag) &&
                                 block->size() == index * Alignment;
            if (!belongs || block->size() > left) return report_corruption(block);
            left -= block->size();
        }
    }
    return left == 0 || report_corruption(nullptr);
}

export template <class General, class Policy>
class Inspected : public Resizing<General, Policy> {
    using Base = Resizing<General, Policy>;

public:
    using Base::Base;

    /// This walks every block, unless flush() has just emptied the cache.
    Stats stats() const {
        if (this->cache_.bytes() == 0 && !this->remainder_) return this->general_.stats();
        Stats stats;
        this->general_.for_each_block([&](const Block* block) {
            if (!block->has(Block::free_flag | Block::cached_flag)) stats.used += block->usable();
        });
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    /// Approximates stats().free in constant time.
    size_t free_bytes() const {
        const size_t remainder_bytes = this->remainder_ ? this->remainder_->size() : 0;
        return this->general_.stats().free + this->cache_.bytes() + remainder_bytes;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        this->general_.walk_free(visit);
    }

    bool check() const {
        return this->general_.check() && check_quick_lists(this->cache_, Base::name);
    }
};

} // namespace mm::slab
