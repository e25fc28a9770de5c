// Changing a live block's size with the help of its free neighbours.
//
//     | free | block | free |     resize   | free | block     |free|
//                                 slide    | block            |free|
export module mm.freelist:resizing;
import mm.vocabulary;
import :algorithm;
import :interface;

export namespace mm::freelist {

/// With this the list is whole, but for a way to get memory.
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
        header->is_free = 1; // the stale header still betrays a double free
        // All the room is taken before the copy, because that may pause.
        resize(moved, std::max(size, before->size));
        copy(moved, block, contents);
        resize(moved, size);
        return moved;
    }

protected:
    Header** first_ending_after(uintptr_t address) {
        Header** link = &this->head_;
        while (*link && Base::is_sound(*link) && (*link)->end() <= address) link = &(*link)->next;
        return link;
    }

    /// Where a block ends, or the free block `next` if that follows it directly.
    static uintptr_t end_of_room(const Header* block, const Header* next) {
        const bool follows = address_of(next) == block->end() && Base::is_sound(next);
        return follows ? next->end() : block->end();
    }
};

} // namespace mm::freelist
