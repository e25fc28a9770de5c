// Statistics and checks. They walk the bins, so they take time for each span that is partly used.
export module mm.spans:inspect;
import mm;
import :algorithm;
import :interface;

export namespace mm::spans {

template <class General>
class Inspected : public Interface<General> {
    using Base = Interface<General>;

public:
    using Sizes = Base::Sizes;
    using Base::Base;

    Stats stats() const {
        Stats stats = this->supply_.general.stats();
        stats.used += this->supply_.in_blocks() - this->supply_.own();
        const auto count = [&](size_t blocks, size_t size) {
            stats.used -= blocks * size;
            stats.free += blocks * size;
            if (blocks != 0)
                stats.largest_free = std::max(stats.largest_free, std::min(size, most_promised));
        };
        for (size_t bin = 0; bin < Sizes::count; ++bin) {
            for (const FreeBlock* block = this->bins_.ready(bin).first(); block;
                 block = block->next)
                count(1, Sizes::size_of(bin));
            for_each_queued(bin,
                            [&](const Span& span) { count(span.free_count(), span.block_size); });
        }
        this->supply_.for_each_idle([&](const Span& span) { stats.free += span.bytes(); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        this->supply_.general.walk_free(visit);
        this->supply_.for_each_idle([&](const Span& span) { visit(span.start, span.bytes()); });
        for (size_t bin = 0; bin < Sizes::count; ++bin) {
            const auto visit_list = [&](const FreeList& list) {
                for (const FreeBlock* block = list.first(); block; block = block->next)
                    visit(address_of(block), Sizes::size_of(bin));
            };
            visit_list(this->bins_.ready(bin));
            for_each_queued(bin, [&](const Span& span) { visit_list(span.free); });
        }
    }

    bool check() const {
        bool is_sound = this->supply_.general.check();
        const auto check_span = [&](const Span& span) {
            is_sound = is_sound && check_list(span.free, &span, span.free_count());
        };
        this->supply_.for_each_idle(check_span);
        for (size_t bin = 0; bin < Sizes::count; ++bin) {
            const FreeList& ready = this->bins_.ready(bin);
            is_sound = is_sound && check_list(ready, this->span_of(ready.first()), std::nullopt);
            for_each_queued(bin, check_span);
        }
        return is_sound;
    }

private:
    /// A block in a span cannot be cut to suit an alignment, so `largest_free` counts it as small.
    static constexpr size_t most_promised = 512;

    void for_each_queued(size_t bin, auto visit) const {
        const Span* first = this->bins_.first_queued(bin);
        for (const Span* span = first; span; span = span->next != first ? span->next : nullptr)
            visit(*span);
    }

    /// All are marked blocks of the span, and there are `expected` of them, if that is known.
    static bool check_list(const FreeList& list, const Span* span, std::optional<size_t> expected) {
        const FreeBlock* block = list.first();
        const FreeBlock* last_good = block;
        size_t count = 0;
        while (block && span && count < span->capacity && span->has_block_at(block)) {
            last_good = block;
            if (block->mark != FreeBlock::free_mark) break;
            block = block->next;
            ++count;
        }
        if (!block && count == expected.value_or(count)) return true;
        report(Misuse::corruption, address_of(last_good), Base::name);
        return false;
    }
};

} // namespace mm::spans
