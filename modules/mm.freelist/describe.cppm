// What the heap shows of itself: see mm::Describable.
export module mm.freelist:describe;
import mm;
import :algorithm;
import :basic_heap;

namespace mm::freelist {

void describe_header(const Header* block, BlockState state, auto& out) {
    out.block(state, {block->payload(), block->size, sizeof(Header)});
    out.field("size", block->size, "{} bytes of payload", block->size);
    out.field("magic", block->magic, block->magic == header_magic ? "intact" : "overwritten");
    out.field("next", block->next, block->is_free ? "the next free block's header" : "unused");
    out.field("is_free", block->is_free, block->is_free ? "free" : "live");
}

template <size_t Alignment, class Records>
template <class Out>
void BasicHeap<Alignment, Records>::describe_state(Out& out) const {
    out.list("free list, in address order");
    for (const Header* block = head_; block && check_magic(block); block = block->next) {
        out.member(block->payload());
        describe_header(block, BlockState::free, out);
    }
}

template <size_t Alignment, class Records>
template <class Out>
void BasicHeap<Alignment, Records>::describe_live(const void* block, Out& out) const {
    describe_header(header_of(block), BlockState::live, out);
}

} // namespace mm::freelist
