// A block with boundary tags, which let it find both neighbours in constant time.
//
//     live:  | tag | payload ...                        |
//     free:  | tag | next | link | ...        | size    |
//                  ^ a Block points here
//
// The tag is one word: the size of the whole block, with three flags in its low bits. Only a free
// block repeats its size at its end, so a live one loses nothing but the tag.
export module mm.tlsf:block;
import mm;

export namespace mm::tlsf {

/// A heap's parameters.
struct Shape {
    size_t alignment = 2 * sizeof(size_t); // of every block; at least this
    unsigned column_bits = 5;              // each power of two has 2^column_bits lists; at most 5
    unsigned size_bits = std::numeric_limits<size_t>::digits; // larger blocks share one list
    bool shares_code = false; // between freeing and adding a region: smaller, and a little slower
};

/// A tiny heap, of up to 64 KiB, has under 512 bytes of state.
constexpr Shape shape_for(size_t least_alignment, bool tiny) {
    const size_t alignment = std::max(least_alignment, Shape{}.alignment);
    return tiny ? Shape{alignment, sizeof(size_t) == 4 ? 3 : 2, 16, true} : Shape{alignment};
}

class Block {
public:
    static constexpr size_t tag_size = sizeof(size_t);
    static constexpr size_t alignment = 2 * tag_size;
    static constexpr size_t smallest = 4 * tag_size;

    static constexpr size_t free_flag = 1;
    static constexpr size_t previous_free_flag = 2;
    /// Freed into a cache in front of the heap. The heap leaves it alone, as if it were live.
    static constexpr size_t parked_flag = 4;

    static inline Block* at(uintptr_t payload) { return pointer_to<Block>(payload); }
    static inline Block* of(const void* payload) { return at(address_of(payload)); }

    /// The size of the block that holds `bytes` of payload.
    static constexpr size_t size_for(size_t bytes, size_t granule = alignment) {
        return std::max(align_up(bytes + tag_size, granule), smallest);
    }

    inline size_t& tag() const { return *pointer_to<size_t>(address_of(this) - tag_size); }
    inline size_t size() const { return tag() & ~size_t{7}; }
    inline size_t usable() const { return size() - tag_size; }
    inline bool has(size_t flags) const { return (tag() & flags) != 0; }

    inline Block* plus(size_t offset) const { return at(address_of(this) + offset); }
    inline Block* following() const { return plus(size()); }
    inline Block* preceding() const { return plus(0 - previous_size()); } // only if that is free

    /// The last word of the block before this one: its size, if it is free.
    inline size_t& previous_size() const {
        return *pointer_to<size_t>(address_of(this) - 2 * tag_size);
    }

    /// Changes the size of a block that is not free, and makes it live.
    inline void set_live(size_t size) const { tag() = size | (tag() & previous_free_flag); }

    /// This writes a neighbour's tag, which that block's owner may be reading with no lock.
    inline void set_previous_free(bool is_free) const {
        const size_t old = load_shared(tag());
        store_shared(tag(), is_free ? old | previous_free_flag : old & ~previous_free_flag);
    }

    Block* next;
    Block** link; // whichever pointer points here: a list's head, or another block's `next`
};

} // namespace mm::tlsf
