// The sizes of the bins: every step of the alignment at first, and then eight for each doubling.
//
//     with steps of 8:   8, 16, ... 120, 128, 144, 160, ... 256, 288, 320, ...
//
// Each is a multiple of its step, so a request that is a multiple of some power of two gets a size
// that is one too. Spans begin at a page, so such a block is aligned to that power.
export module mm.spans:sizes;
import mm.vocabulary;

export namespace mm::spans {

template <size_t Alignment, size_t Largest>
class Sizes {
    static constexpr size_t in_a_doubling = 8;

    static constexpr size_t after(size_t size) {
        return size + std::max(Alignment, std::bit_floor(size) / in_a_doubling);
    }

    static constexpr size_t steps_for(size_t size) { return (size + Alignment - 1) / Alignment; }

public:
    static constexpr size_t count = [] {
        size_t found = 0;
        for (size_t size = Alignment; size <= Largest; size = after(size)) ++found;
        return found;
    }();

    static constexpr bool has_bin(size_t size) { return size - 1 < Largest; }
    static inline size_t bin_for(size_t size) { return tables.bin[steps_for(size)]; }
    static inline size_t size_of(size_t bin) { return tables.size[bin]; }

private:
    struct Tables {
        std::array<uint8_t, Largest / Alignment + 1> bin{};
        std::array<uint16_t, count> size{};
    };

    static constexpr Tables tables = [] {
        Tables made;
        for (size_t bin = 0, size = Alignment, steps = 0; bin < count; ++bin, size = after(size)) {
            made.size[bin] = size;
            while (steps <= steps_for(size)) made.bin[steps++] = bin;
        }
        return made;
    }();
};

} // namespace mm::spans
