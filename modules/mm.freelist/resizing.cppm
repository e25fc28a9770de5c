// Resizes a live block by using its free neighbours. resize() keeps the block's address: it grows
// into the free block that follows, or splits off the end. slide() also takes the free block in
// front, and so has to move the contents down.
//
//     | free | block | free |     resize   | free | block     |free|
//                                 slide    | block            |free|
export module mm.freelist:resizing;
import mm.vocabulary;
import :algorithm;
import :basic_heap;

export namespace mm::freelist {

/// The free list with all its operations. WithRegions adds the means to give it memory.
template <size_t Alignment>
class List : public Interface<Alignment> {
    using Base = Interface<Alignment>;

public:
    bool resize(void* block, size_t size) {
        if (!is_sensible(size, Alignment)) return false;
        size = Base::payload_for(size);
        Header* header = header_of(block);
        const size_t old_size = header->size;
        if (size > old_size) {
            Header** link = first_ending_after(header->begin());
            const size_t room = end_of_room(header, *link) - header->payload();
            if (room < size) return false;
            header->size = room;
            *link = (*link)->next;
        }
        if (Header* rest = Base::split(header, size)) this->insert(rest);
        this->used_ += header->size - old_size;
        return true;
    }

    void* slide(void* block, size_t size) {
        Header* header = header_of(block);
        Header** link = first_ending_after(header->begin() - 1);
        Header* before = *link;
        if (!before || before->end() != header->begin()) return nullptr;
        if (size > end_of_room(header, before->next) - before->payload()) return nullptr;

        const size_t contents = header->size;
        void* moved = this->take(link, 0, before->size);
        before->size += sizeof(Header) + contents;
        this->used_ += sizeof(Header);
        header->is_free = 1; // so that a free of the old address is seen as a double free
        // Claim all the space first, because copy() has preemption points.
        resize(moved, std::max(size, before->size));
        copy(moved, block, contents);
        resize(moved, size);
        return moved;
    }

protected:
    Header** first_ending_after(uintptr_t address) {
        Header** link = &this->head_;
        while (*link && Base::check_magic(*link) && (*link)->end() <= address)
            link = &(*link)->next;
        return link;
    }

    /// Returns how far a block can grow in place: to the end of the free block `next` if that is
    /// adjacent, and otherwise to its own end.
    static uintptr_t end_of_room(const Header* block, const Header* next) {
        const bool follows = address_of(next) == block->end() && Base::check_magic(next);
        return follows ? next->end() : block->end();
    }
};

} // namespace mm::freelist
