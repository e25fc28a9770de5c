// First fit over a singly linked list of free blocks, kept in address order.
//
// allocate() takes the first block that is large enough, and splits off what it does not need.
// deallocate() finds the block's place in the list, which is where its free neighbours are, and
// merges with them. Each | below is a header of 16 bytes, and the numbers are payloads:
//
//     at first           | 32 free | 48 live | 200 free               |
//     p = allocate(64)   | 32 free | 48 live | 64 live | 120 free     |     32 is too small
//     free the 48        | 96 free           | 64 live | 120 free     |     32 + 16 + 48
//     deallocate(p)      | 312 free                                   |     both neighbours
//
// Invariants: the list ascends; no two free blocks touch; a payload is aligned and has at least
// 16 bytes.
// Cost: both operations walk the list, so time grows with the number of free blocks.
// Do not choose it if the heap gets many holes, or if a call must take bounded time.
export module mm.freelist:algorithm;
import mm.vocabulary;

export namespace mm::freelist {

constexpr uint32_t header_magic = 0xCAFEBABE;

/// What comes before each block.
struct alignas(8) Header {
    size_t size; // of the payload
    uint32_t magic;
    Header* next; // free block, if this is one
    uint32_t is_free;

    inline uintptr_t begin() const { return address_of(this); }
    inline uintptr_t payload() const { return begin() + sizeof(Header); }
    inline uintptr_t end() const { return payload() + size; }
};
static_assert(sizeof(void*) != 4 || sizeof(Header) == 16);

constexpr size_t smallest_payload = 16;
constexpr size_t smallest_block = sizeof(Header) + smallest_payload;

inline Header* header_of(const void* block) {
    return pointer_to<Header>(address_of(block) - sizeof(Header));
}

inline Header* make_free_block(uintptr_t begin, uintptr_t end, Header* next) {
    const Header header{end - begin - sizeof(Header), header_magic, next, 1};
    return std::construct_at(pointer_to<Header>(begin), header);
}

/// A "link" is the pointer that leads to a free block: `head_`, or the `next` of the one before.
/// This class trusts its caller; the next layer does not.
template <size_t Alignment>
class Algorithm {
public:
    static constexpr std::string_view name = "freelist";

    void* allocate(size_t size, size_t align) {
        size = payload_for(size);
        for (Header** link = &head_; *link && is_sound(*link); link = &(*link)->next) {
            const Header* block = *link;
            if (block->size < size) continue;
            const size_t gap = gap_to_align(block, align);
            if (block->size - size >= gap) return take(link, gap, size);
        }
        return nullptr;
    }

    void deallocate(void* block) {
        Header* header = header_of(block);
        const size_t size = header->size;
        if (insert(header)) used_ -= size;
    }

protected:
    static constexpr size_t payload_for(size_t size) {
        return std::max(align_up(size, Alignment), smallest_payload);
    }

    /// A gap before an aligned payload stays on the list, so it is 0 or a whole block.
    static size_t gap_to_align(const Header* block, size_t align) {
        const size_t gap = (0 - block->payload()) & (align - 1);
        if (gap == 0 || gap >= smallest_block) return gap;
        return gap + align_up(smallest_block - gap, align);
    }

    /// Makes a live block of `size` bytes of a free one, after a gap.
    void* take(Header** link, size_t gap, size_t size) {
        Header* block = *link;
        if (gap != 0) {
            link = &block->next;
            block = split(block, gap - sizeof(Header));
        }
        Header* rest = split(block, size);
        *link = rest ? rest : block->next;
        block->next = nullptr;
        block->is_free = 0;
        used_ += block->size;
        return pointer_to(block->payload());
    }

    /// Shortens `block` to `size` and returns the rest as a new block, if that is large enough.
    static Header* split(Header* block, size_t size) {
        if (block->size - size < smallest_block) return nullptr;
        Header* rest = make_free_block(block->payload() + size, block->end(), block->next);
        block->size = size;
        return rest;
    }

    /// Puts a block on the list and merges it. Returns the link to the merged block, or null after
    /// reporting damage.
    Header** insert(Header* block) {
        Header** before = nullptr;
        Header** link = &head_;
        for (; *link && *link < block; link = &(*link)->next) {
            if (!is_sound(*link)) return nullptr;
            before = link;
        }
        Header* next = *link;
        if (next && !is_sound(next)) return nullptr;
        if (next && !is_apart(block, next, block)) return nullptr;
        if (before && !is_apart(*before, block, block)) return nullptr;

        block->is_free = 1;
        block->next = next;
        *link = block;
        merge_with_next(block);
        if (before && merge_with_next(*before)) link = before;
        newest_size_ = (*link)->size;
        return link;
    }

    /// The absorbed header keeps its flag, and so still betrays a double free.
    static bool merge_with_next(Header* block) {
        const Header* next = block->next;
        if (address_of(next) != block->end()) return false;
        block->size += sizeof(Header) + next->size;
        block->next = next->next;
        return true;
    }

    // These report a header that the program has overwritten, and then return false.

    /// An overflow from the block below reaches the magic before it reaches the link.
    static bool is_sound(const Header* block) {
        return block->magic == header_magic || corrupt(block);
    }

    static bool is_apart(const Header* lower, const Header* higher, const Header* suspect) {
        return lower->end() <= higher->begin() || corrupt(suspect);
    }

    static bool corrupt(const Header* block) {
        report(Misuse::corruption, block->payload(), name);
        return false;
    }

    Header* head_ = nullptr;
    size_t used_ = 0;
    size_t newest_size_ = 0; // of the free block that insert() made last
};

} // namespace mm::freelist
