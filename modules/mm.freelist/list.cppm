// First fit over a singly linked list of free blocks, kept in address order.
//
//     head_ ---------------------.    .--------------------------.
//                                v    |                          v
//     | header | live payload | header | free | header | live | header | free |
//
// Allocating takes the first block that is large enough and splits off what it does not need.
// Freeing finds the block's place in the list, where its neighbours are, and merges with both.
//
// Invariants: the list ascends; no two free blocks touch; a payload is aligned and has at least
// 16 bytes.
// Cost: both operations walk the list, so time grows with the number of free blocks.
// Do not choose it if the heap gets many holes, or if a call must take bounded time.
export module mm.freelist:list;
import mm;
import :header;

export namespace mm::freelist {

template <size_t Alignment>
class List {
public:
    using Address = void*;
    static constexpr std::string_view name = "freelist";
    static constexpr size_t alignment = Alignment;
    static constexpr size_t header_size = sizeof(Header);
    static constexpr bool reentrant = true;

    void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        size = payload_for(size);
        for (Header** link = &head_; *link && is_sound(*link); link = &(*link)->next) {
            const Header* block = *link;
            if (block->size < size) continue;
            // A gap before an aligned payload stays on the list, so it must be a whole block.
            size_t gap = (0 - block->payload()) & (align - 1);
            if (gap != 0 && gap < smallest_block) gap += align_up(smallest_block - gap, align);
            if (block->size - size >= gap) return take(link, gap, size);
        }
        return nullptr;
    }

    void deallocate(void* block) {
        if (!block || !is_live(block)) return;
        const size_t size = header_of(block)->size;
        if (insert(header_of(block))) used_ -= size;
    }

    size_t size_of(const void* block) const { return is_live(block) ? header_of(block)->size : 0; }

    static size_t peek_size(const void* block) {
        if (!block || address_of(block) % alignment != 0) return 0;
        const Header* header = header_of(block);
        return header->magic == header_magic && !header->is_free ? header->size : 0;
    }

    bool resize(void* block, size_t size) {
        if (!is_sensible(size, alignment)) return false;
        size = payload_for(size);
        Header* header = header_of(block);
        const size_t old_size = header->size;
        if (size > old_size) {
            Header** link = first_ending_after(header->begin());
            const uintptr_t end = end_of_room(header, *link);
            if (end - header->payload() < size) return false;
            header->size = end - header->payload();
            *link = (*link)->next;
            changed_ = nullptr;
        }
        if (Header* rest = split(header, size)) insert(rest);
        used_ += header->size - old_size;
        return true;
    }

    void* slide(void* block, size_t size) {
        Header* header = header_of(block);
        Header** link = first_ending_after(header->begin() - 1);
        Header* before = *link;
        if (!before || before->end() != header->begin() ||
            size > end_of_room(header, before->next) - before->payload())
            return nullptr;
        const size_t contents = header->size;
        void* moved = take(link, 0, before->size);
        before->size += header_size + contents;
        used_ += header_size;
        header->is_free = 1; // the stale header still betrays a double free
        // All the room is taken before the copy, because that may pause.
        resize(moved, std::max(size, before->size));
        copy(moved, block, contents);
        resize(moved, size);
        return moved;
    }

    Stats stats() const {
        Stats stats{.used = used_};
        walk_free([&](uintptr_t, size_t size) { stats.count_free(size); });
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Header* block = head_; block && is_sound(block); block = block->next)
            visit(block->payload(), block->size);
    }

    bool check() const {
        for (const Header* block = head_; block; block = block->next) {
            if (!is_sound(block)) return false;
            if (!block->is_free || (block->next && block->end() >= block->next->begin()))
                return corrupt(block);
        }
        return true;
    }

protected:
    static size_t payload_for(size_t size) {
        return std::max(align_up(size, alignment), smallest_payload);
    }

    /// Shortens `block` to `size` and returns the rest as a new block, if that is large enough.
    static Header* split(Header* block, size_t size) {
        if (block->size - size < smallest_block) return nullptr;
        Header* rest = make_free_block(block->payload() + size, block->end(), block->next);
        block->size = size;
        return rest;
    }

    /// Returns the link to the free block that the memory is now part of.
    Header** adopt(uintptr_t begin, uintptr_t end) {
        lowest_ = highest_ == 0 ? begin : std::min(lowest_, begin);
        highest_ = std::max(highest_, end);
        return insert(make_free_block(begin, end, nullptr));
    }

    Header** first_ending_after(uintptr_t address) {
        Header** link = &head_;
        while (*link && is_sound(*link) && (*link)->end() <= address) link = &(*link)->next;
        return link;
    }

    /// Where a block ends, or the free block `next` if that follows it directly.
    static uintptr_t end_of_room(const Header* block, const Header* next) {
        return address_of(next) == block->end() && is_sound(next) ? next->end() : block->end();
    }

    /// Makes a live block of part of a free one. The gap is 0, or large enough for a block.
    void* take(Header** link, size_t gap, size_t size) {
        Header* block = *link;
        if (gap != 0) {
            link = &block->next;
            block = split(block, gap - header_size);
        }
        Header* rest = split(block, size);
        *link = rest ? rest : block->next;
        block->next = nullptr;
        block->is_free = 0;
        used_ += block->size;
        changed_ = rest ? link : nullptr;
        return pointer_to(block->payload());
    }

    /// Puts a block on the list and merges it. Returns the link to the merged block, or null after
    /// reporting damage. An absorbed header keeps its flag, and so still betrays a double free.
    Header** insert(Header* block) {
        Header** before = nullptr;
        Header** link = &head_;
        for (; *link && *link < block; link = &(*link)->next) {
            if (!is_sound(*link)) return nullptr;
            before = link;
        }
        Header* next = *link;
        if (next && !is_sound(next)) return nullptr;
        if ((next && block->end() > next->begin()) ||
            (before && (*before)->end() > block->begin())) {
            corrupt(block);
            return nullptr;
        }
        block->is_free = 1;
        block->next = next;
        *link = block;
        merge_with_next(block);
        return changed_ = before && merge_with_next(*before) ? before : link;
    }

    static bool merge_with_next(Header* block) {
        const Header* next = block->next;
        if (address_of(next) != block->end()) return false;
        block->size += header_size + next->size;
        block->next = next->next;
        return true;
    }

    bool is_inside(const Header* block) const {
        const uintptr_t begin = address_of(block);
        return begin % alignment == 0 && begin >= lowest_ && begin < highest_ &&
               highest_ - begin >= smallest_block;
    }

    bool is_whole(const Header* block) const {
        return block->magic == header_magic && block->size % alignment == 0 &&
               block->size >= smallest_payload && block->size <= highest_ - block->payload();
    }

    bool is_live(const void* block) const {
        const Header* header = header_of(block);
        Misuse kind = Misuse::invalid_free;
        if (is_inside(header)) {
            if (is_whole(header) && !header->is_free) return true;
            kind = header->magic == header_magic && header->is_free ? Misuse::double_free
                                                                    : Misuse::corruption;
        }
        report({.kind = kind,
                .address = address_of(block),
                .allocator = name,
                .size = kind == Misuse::double_free ? header->size : 0});
        return false;
    }

    /// An overflow from the block below reaches the magic before it reaches the link.
    static bool is_sound(const Header* block) {
        return block->magic == header_magic || corrupt(block);
    }

    static bool corrupt(const Header* block) {
        report(Misuse::corruption, block->payload(), name);
        return false;
    }

    Header* head_ = nullptr;
    size_t used_ = 0;
    uintptr_t lowest_ = 0;
    uintptr_t highest_ = 0;
    Header** changed_ = nullptr; // the link to the free block that the last call made
};

} // namespace mm::freelist
