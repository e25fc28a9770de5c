// What the heap shows of itself: see mm::Describable. A full span is on no list, so the spans are
// found among the blocks of the backing heap.
export module mm.spans:describe;
import mm;
import mm.tlsf;
import :algorithm;
import :page_map;
import :heap;
import :inspect;

namespace mm::spans {

inline const char* state_of(const Span& span) {
    if (span.free_list != &span.own_list) return "current";
    if (span.next) return "partial";
    return span.own_list.is_empty() ? "full" : "empty";
}

void describe_span(const Span& span, auto& out) {
    out.group(span.start, span.bytes(), "span of {} blocks of {} bytes, {}", span.capacity,
              span.block_size, state_of(span));
    out.block(BlockState::metadata, {address_of(&span), sizeof(Span)}, "span descriptor");
    out.field("frees_until_move", span.frees_until_move, "the span is {}", state_of(span));
    out.field("block_size", span.block_size, "{} bytes", span.block_size);
    out.field("start", span.start, "its first block");
    out.field("capacity", span.capacity, "{} blocks", span.capacity);
    for (const FreeBlock* block = span.free_list->first(); block; block = block->next) {
        out.block(BlockState::cached, {address_of(block), span.block_size});
        out.field("next", block->next, "the span's next free block");
        out.field("mark", block->mark, "reveals a double free");
    }
}

template <HeapSource Source, tlsf::Shape S>
template <class Out>
void Heap<Source, S>::describe_state(Out& out) const {
    for (size_t size_class = 0; size_class < Classes::count; ++size_class) {
        const size_t size = Classes::size_of(size_class);
        const FreeBlock* block = cache_.free_list(size_class).first();
        if (block) out.list("free list of class {}", size);
        for (; block; block = block->next) out.member(address_of(block));
        const auto& partial = cache_.partial_list(size_class);
        if (!partial.is_empty()) out.list("partial spans of class {}", size);
        for_each_span(partial, [&](const Span& span) { out.member(span.start); });
    }
    const PageMap::Leaf* leaf = nullptr;
    spans_.backing.for_each_block([&](const void* block) {
        const Span* span = span_of(block);
        if (!span) return;
        describe_span(*span, out);
        if (leaf == spans_.map.leaf_of(span->start)) return;
        leaf = spans_.map.leaf_of(span->start);
        out.block(BlockState::metadata, {address_of(leaf), sizeof(*leaf)}, "page map leaf");
    });
    spans_.backing.describe_state(out);
}

template <HeapSource Source, tlsf::Shape S>
template <class Out>
void Heap<Source, S>::describe_live(const void* block, Out& out) const {
    const Span* span = span_of(block);
    if (!span) return spans_.backing.describe_live(block, out);
    out.block(BlockState::live, {address_of(block), span->block_size});
    out.field("block_size", span->block_size, "{} bytes; it is in the span's descriptor",
              span->block_size);
}

} // namespace mm::spans
