// The address sanitizer's shadow memory, which records the bytes that may be accessed. One shadow
// byte describes eight bytes of memory:
//
//     0: all eight are valid     N, from 1 to 7: the first N are valid     0xFF: none is valid
//
// A shadow page is mapped only while it holds a byte that is not 0, so memory with no forbidden
// bytes costs nothing. If no frame is available for a shadow page, its range is not checked.
export module mm.debug:shadow;
import mm;

export namespace mm::debug {

/// Watches `Size` bytes. `Backing::map(page)` puts a zeroed page at an address of the shadow, and
/// `Backing::unmap(page)` takes it away.
template <size_t Size, class Backing>
class Shadow {
public:
    static constexpr size_t granule = 8;

    /// `end` is a multiple of 8. Bytes before `begin` in its granule stay allowed.
    void forbid(uintptr_t begin, uintptr_t end) {
        if (begin % granule != 0 && begin < end) fill(begin, begin + granule, begin % granule);
        fill(align_up(begin, granule), end, none);
    }

    /// Both are multiples of 8.
    void allow(uintptr_t begin, uintptr_t end) { fill(begin, end, 0); }

    /// The first byte of an access that is forbidden, or 0. It and byte_at() are inlined into the
    /// sanitizer's hook, which must not call a copy that was compiled with checks.
    [[gnu::always_inline]] uintptr_t first_forbidden(uintptr_t address, size_t size) const {
        const size_t offset = address - Backing::watched;
        if (offset >= Size || size == 0) return 0;
        const size_t end = offset + (size < Size - offset ? size : Size - offset);
        for (size_t index = offset / granule; index * granule < end; ++index) {
            if (marked_[index / page_size] == 0) {
                index |= page_size - 1;
            } else if (const uint8_t value = *byte_at(index); value != 0) {
                const size_t first = index * granule + (value == none ? 0 : value);
                if (first < end) return Backing::watched + (first > offset ? first : offset);
            }
        }
        return 0;
    }

private:
    static constexpr uint8_t none = 0xFF;

    [[gnu::always_inline]] static uint8_t* byte_at(size_t index) {
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        return reinterpret_cast<uint8_t*>(Backing::shadow + index);
    }

    void fill(uintptr_t begin, uintptr_t end, uint8_t value) {
        if (begin - Backing::watched >= Size) return;
        const size_t last = std::min(end - Backing::watched, Size) / granule;
        for (size_t index = (begin - Backing::watched) / granule; index < last;) {
            const size_t stop = std::min(last, (index | (page_size - 1)) + 1);
            fill_within_page(index, stop, value);
            index = stop;
        }
    }

    void fill_within_page(size_t first, size_t last, uint8_t value) {
        uint16_t& marked = marked_[first / page_size];
        const uintptr_t page = Backing::shadow + align_down(first, page_size);
        if (marked == 0 && (value == 0 || !Backing::map(page))) return;
        size_t count = marked + (value != 0 ? last - first : 0);
        for (size_t index = first; index < last; ++index)
            count -= std::exchange(*byte_at(index), value) != 0 ? 1 : 0;
        marked = count;
        if (count == 0) Backing::unmap(page);
    }

    /// For each page of the shadow, how many of its bytes are not 0.
    std::array<uint16_t, pages_for(Size / granule)> marked_{};
};

} // namespace mm::debug
