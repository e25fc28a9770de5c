// Heap's statistics and its consistency check. They walk the partial lists, so their time grows
// with the number of partial spans.
export module mm.spans:inspect;
import mm;
import mm.list;
import mm.tlsf;
import :algorithm;
import :heap;

namespace mm::spans {

template <class Visit>
void for_each_span(const internal::CircularList<Span>& list, Visit visit) {
    const Span* first = list.first();
    for (const Span* span = first; span; span = span->next != first ? span->next : nullptr)
        visit(*span);
}

/// Checks that every element of the list is a block of `span` and has the free mark. If the list's
/// length is known, it checks that too.
inline bool check_free_list(const FreeList& list, const Span* span, std::optional<size_t> length,
                            const std::string_view& allocator) {
    const FreeBlock* block = list.first();
    const FreeBlock* last_good = block;
    size_t count = 0;
    while (block && span && count < span->capacity && span->has_block_at(block)) {
        last_good = block;
        if (block->mark != FreeBlock::free_mark) break;
        block = block->next;
        ++count;
    }
    if (!block && count == length.value_or(count)) return true;
    report(Misuse::corruption, address_of(last_good), allocator);
    return false;
}

template <HeapSource Source, tlsf::Shape S>
Stats Heap<Source, S>::stats() const {
    // A free block in a span cannot be split to suit an alignment. So `largest_free` counts it as
    // no larger than this.
    constexpr size_t largest_counted = 512;

    // The backing heap counts all our memory as used. Count only the blocks in spans instead, and
    // then subtract the free ones.
    Stats stats = spans_.backing.stats();
    stats.used += spans_.block_bytes() - spans_.internal_bytes();
    const auto count_free = [&](size_t blocks, size_t size) {
        stats.used -= blocks * size;
        stats.free += blocks * size;
        if (blocks != 0)
            stats.largest_free = std::max(stats.largest_free, std::min(size, largest_counted));
    };
    for (size_t size_class = 0; size_class < Classes::count; ++size_class) {
        const FreeList& list = cache_.free_list(size_class);
        for (const FreeBlock* block = list.first(); block; block = block->next)
            count_free(1, Classes::size_of(size_class));
        for_each_span(cache_.partial_list(size_class),
                      [&](const Span& span) { count_free(span.free_count(), span.block_size); });
    }
    spans_.for_each_cached([&](const Span& span) { stats.free += span.bytes(); });
    return stats;
}

template <HeapSource Source, tlsf::Shape S>
template <class Visit>
void Heap<Source, S>::walk_free(Visit visit) const {
    spans_.backing.walk_free(visit);
    spans_.for_each_cached([&](const Span& span) { visit(span.start, span.bytes()); });
    for (size_t size_class = 0; size_class < Classes::count; ++size_class) {
        const auto visit_list = [&](const FreeList& list) {
            for (const FreeBlock* block = list.first(); block; block = block->next)
                visit(address_of(block), Classes::size_of(size_class));
        };
        visit_list(cache_.free_list(size_class));
        for_each_span(cache_.partial_list(size_class),
                      [&](const Span& span) { visit_list(span.own_list); });
    }
}

template <HeapSource Source, tlsf::Shape S>
bool Heap<Source, S>::check() const {
    bool is_valid = spans_.backing.check();
    const auto check_span = [&](const Span& span) {
        is_valid = is_valid && check_free_list(span.own_list, &span, span.free_count(), name);
    };
    spans_.for_each_cached(check_span);
    for (size_t size_class = 0; size_class < Classes::count; ++size_class) {
        const FreeList& list = cache_.free_list(size_class);
        is_valid = is_valid && check_free_list(list, span_of(list.first()), std::nullopt, name);
        for_each_span(cache_.partial_list(size_class), check_span);
    }
    return is_valid;
}

} // namespace mm::spans
