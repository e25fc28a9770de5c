// What the heap shows of itself: see mm::Describable. The blocks are all the general heap's.
export module mm.slab:describe;
import mm;
import mm.tlsf;
import :algorithm;
import :basic_heap;

namespace mm::slab {

template <class General, class Policy>
template <class Out>
void BasicHeap<General, Policy>::describe_state(Out& out) const {
    for (size_t index = 0; index < Cache::count; ++index) {
        const Block* block = cache_.first(index);
        if (block) out.list("quick list of size {}", index * alignment);
        for (; block; block = block->next) out.member(address_of(block));
    }
    if (remainder_) {
        out.list("remainder");
        out.member(address_of(remainder_));
    }
    general_.describe_state(out);
}

template <class General, class Policy>
template <class Out>
void BasicHeap<General, Policy>::describe_live(const void* payload, Out& out) const {
    general_.describe_live(payload, out);
}

} // namespace mm::slab
