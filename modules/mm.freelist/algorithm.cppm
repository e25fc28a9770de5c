// First fit over a free list: a singly linked list of the free blocks, kept in address order.
//
// Every block is a header followed by a payload, which is the part that the caller uses. Blocks lie
// back to back, so each header begins where the previous block's payload ends.
//
//     | size | magic | next | is_free | payload ...          |
//                                     ^ allocate() returns this address
//
// allocate() walks the list, takes the first block that is large enough, and splits off what it
// does not need as a new free block. deallocate() walks the list to the block's place. Because the
// list is in address order, any free neighbours are the entries just before and after that place,
// and the block is coalesced with them.
//
// In this example each | is a header, of 16 bytes on i386, and the numbers are payload sizes:
//
//     at first           | 32 free | 48 live | 200 free               |
//     p = allocate(64)   | 32 free | 48 live | 64 live | 120 free     |     32 is too small
//     free the 48        | 96 free           | 64 live | 120 free     |     32 + 16 + 48
//     deallocate(p)      | 312 free                                   |     both neighbours
//
// Invariants: the list is sorted by address; no two free blocks are adjacent; every payload is
// aligned and has at least 16 bytes.
// Cost: both operations walk the list, so time grows with the number of free blocks.
// Do not choose it if the heap gets fragmented, or if a call must take bounded time.
export module mm.freelist:algorithm;
import mm.vocabulary;

export namespace mm::freelist {

constexpr uint32_t header_magic = 0xCAFEBABE;

/// The metadata in front of each payload.
struct alignas(8) Header {
    size_t size; // of the payload
    uint32_t magic;
    Header* next; // the next free block; used only while this one is free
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

/// The textbook algorithm. It trusts its arguments, which BasicHeap validates. The list starts
/// empty. BasicHeap adds memory by making it one large free block and passing that to insert().
///
/// A `link` is the address of the pointer that leads to a free block: `head_`, or the previous free
/// block's `next`. Assigning to `*link` removes or replaces that block, with no special case for
/// the head of the list.
template <size_t Alignment>
class Algorithm {
public:
    static constexpr std::string_view name = "freelist";

    void* allocate(size_t size, size_t align) {
        size = payload_for(size);
        for (Header** link = &head_; *link && check_magic(*link); link = &(*link)->next) {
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

    /// Returns how many bytes to skip at the front of a free block to align the payload. The
    /// skipped bytes stay on the free list, so the gap is either 0 or large enough to be a block.
    static size_t gap_to_align(const Header* block, size_t align) {
        const size_t gap = (0 - block->payload()) & (align - 1); // to the next multiple of `align`
        if (gap == 0 || gap >= smallest_block) return gap;
        return gap + align_up(smallest_block - gap, align);
    }

    /// Allocates `size` bytes from the free block `*link`, skipping the first `gap` bytes. The gap
    /// and the unused remainder are split off, and stay on the free list.
    void* take(Header** link, size_t gap, size_t size) {
        Header* block = *link;
        if (gap != 0) {
            // The gap keeps the old header and its place on the list. Allocate from what follows.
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

    /// Shortens `block` to `size` and returns the remainder as a new free block. If the remainder
    /// is too small to be a block, `block` keeps it and the result is null. The remainder inherits
    /// `block->next`, and the caller must link it into the list.
    static Header* split(Header* block, size_t size) {
        if (block->size - size < smallest_block) return nullptr;
        Header* rest = make_free_block(block->payload() + size, block->end(), block->next);
        block->size = size;
        return rest;
    }

    /// Inserts a block in address order and coalesces it with its free neighbours. Returns the link
    /// to the coalesced block, or null after reporting corruption.
    Header** insert(Header* block) {
        Header** before = nullptr; // the link to the last free block below `block`
        Header** link = &head_;
        for (; *link && *link < block; link = &(*link)->next) {
            if (!check_magic(*link)) return nullptr;
            before = link;
        }
        Header* next = *link;
        if (next && !check_magic(next)) return nullptr;
        if (next && !check_no_overlap(block, next, block)) return nullptr;
        if (before && !check_no_overlap(*before, block, block)) return nullptr;

        block->is_free = 1;
        block->next = next;
        *link = block;
        coalesce_with_next(block);
        if (before && coalesce_with_next(*before)) link = before;
        last_freed_size_ = (*link)->size;
        return link;
    }

    /// Coalesces two free blocks if they are adjacent. The absorbed header stays in memory with
    /// `is_free` set, so a double free of that block is still detected.
    static bool coalesce_with_next(Header* block) {
        const Header* next = block->next;
        if (address_of(next) != block->end()) return false;
        block->size += sizeof(Header) + next->size;
        block->next = next->next;
        return true;
    }

    // These checks detect a header that the program has overwritten. They report it and return
    // false.

    /// A buffer overflow from the block below overwrites `magic` before it reaches `next`.
    static bool check_magic(const Header* block) {
        return block->magic == header_magic || report_corruption(block);
    }

    static bool check_no_overlap(const Header* lower, const Header* higher, const Header* suspect) {
        return lower->end() <= higher->begin() || report_corruption(suspect);
    }

    static bool report_corruption(const Header* block) {
        report(Misuse::corruption, block->payload(), name);
        return false;
    }

    Header* head_ = nullptr;
    size_t used_ = 0; // the total size of the live payloads

    /// The size of the coalesced block from the last insert(). It tells BasicHeap whether to look
    /// for free pages.
    size_t last_freed_size_ = 0;
};

} // namespace mm::freelist
