// The sizes that the caches keep: every step of the heap's alignment at first, and then eight for
// each doubling, so that rounding up wastes at most an eighth.
//
//     with steps of 16:   32, 48, ... 240, 256, 288, 320, ... 512, 576, 640, ...
export module mm.percpu:classes;
import mm;
import :limits;

export namespace mm::percpu {

/// For a heap whose usable sizes are multiples of `Granule`, less `Header`.
template <size_t Granule, size_t Header, Limits L>
class Classes {
    /// The granules of the heap's block for a size.
    static constexpr size_t granules_for(size_t size) {
        return (size + Header + Granule - 1) / Granule;
    }

    static constexpr size_t granules_in(size_t usable) { return (usable + Header) / Granule; }

    static constexpr size_t classes_in_a_doubling = 8;

    /// A cached block holds three words.
    static constexpr size_t fewest = std::max<size_t>(2, granules_for(3 * sizeof(void*)));
    static constexpr size_t most = granules_for(L.largest);

    /// Calls `visit(granules)` for each class, in rising order.
    template <class Visit>
    static constexpr void for_each(Visit visit) {
        size_t previous = 0;
        for (size_t size = Granule; size <= L.largest;) {
            const size_t granules = std::max(fewest, granules_for(size));
            if (granules != previous) visit(granules);
            previous = granules;
            size += std::max(Granule, std::bit_floor(size) / classes_in_a_doubling);
        }
    }

public:
    static constexpr size_t count = [] {
        size_t found = 0;
        for_each([&](size_t) { ++found; });
        return found;
    }();

    /// A request is served from a cache exactly if its block would be freed into one.
    static bool serves(size_t size) { return size - 1 < most * Granule - Header; }
    static bool is_cached(size_t usable) { return granules_in(usable) - fewest <= most - fewest; }

    /// The class that serves a request.
    static size_t for_request(size_t size) { return tables.at_least[granules_for(size)]; }

    /// The class whose requests a block can serve.
    static size_t for_block(size_t usable) { return tables.at_most[granules_in(usable)]; }

    static size_t size_of(size_t index) { return tables.size[index]; }

    /// The blocks in a full batch.
    static uint32_t batch_of(size_t index) { return tables.batch[index]; }

private:
    struct Tables {
        std::array<uint8_t, most + 1> at_least{}; // by granules: the first class that is as large
        std::array<uint8_t, most + 1> at_most{};  // and the last that is no larger
        std::array<uint32_t, count> size{};
        std::array<uint32_t, count> batch{};
    };

    static constexpr Tables tables = [] {
        Tables made;
        size_t index = 0;
        size_t previous = 0;
        for_each([&](size_t granules) {
            const size_t size = granules * Granule - Header;
            made.size[index] = size;
            made.batch[index] = std::clamp<size_t>(L.batch_bytes / size, 2, L.batch_blocks);
            std::fill_n(&made.at_least[previous + 1], granules - previous, index);
            std::fill_n(&made.at_most[granules], most + 1 - granules, index);
            previous = granules;
            ++index;
        });
        return made;
    }();

    static_assert(std::has_single_bit(L.largest) && count <= 256);
};

} // namespace mm::percpu
