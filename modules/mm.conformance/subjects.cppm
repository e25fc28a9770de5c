// Adapts page allocators to AnyAllocator. A heap needs only Erased<Heap>.
export module mm.conformance:subjects;
import mm.any;
import :trial;

export namespace mm::conformance {

constexpr size_t arena_pages = arena_size / page_size;

template <size_t Words>
struct PageStorage {
    std::array<support::Word, Words + 1> words{};
};

/// An allocator that is built from a first address, a count of pages and zeroed storage. It is
/// rebuilt over each region that a case adds.
template <Allocator A>
class PageSubject final : PageStorage<A::words_needed(arena_pages)>, public Forwarding<A> {
public:
    PageSubject() : Forwarding<A>(typename A::Address{}, 0, this->words.data()) {}

    void reset() override {}

    bool add_region(uintptr_t begin, size_t size) override {
        const typename A::Address first{begin};
        this->words = {};
        std::construct_at(&this->allocator, first, size / page_size, this->words.data());
        if constexpr (FrameAllocator<A>) this->allocator.add_region(first, size);
        return true;
    }
};

template <Allocator A>
using Subject = std::conditional_t<Heap<A>, Erased<A>, PageSubject<A>>;

} // namespace mm::conformance
