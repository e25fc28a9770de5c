// What comes before each block: usable size, magic, next free block, free flag. 16 bytes on i386.
export module mm.freelist:header;
import mm;

export namespace mm::freelist {

constexpr uint32_t header_magic = 0xCAFEBABE;

struct alignas(8) Header {
    size_t size;
    uint32_t magic;
    Header* next;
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
    return std::construct_at(pointer_to<Header>(begin),
                             Header{end - begin - sizeof(Header), header_magic, next, 1});
}

} // namespace mm::freelist
