// The sizes that the caches keep: every step of the heap's alignment at first, and then eight for
// each doubling, so that rounding up wastes at most an eighth.
export module mm.percpu:classes;
import mm;

export namespace mm::percpu {

struct Limits {
    size_t largest = 8 * kib;     // block that is cached
    size_t batch_bytes = 8 * kib; // a batch has about so many bytes, but at least two blocks
    size_t batch_blocks = 32;     // and at most so many
    size_t depot_batches = 128;
};

/// For a heap whose usable sizes are multiples of `Granule`, less `Header`.
template <size_t Granule, size_t Header, Limits L>
class Classes {
    /// The granules of the heap's block for a size.
    static constexpr size_t granules_for(size_t size) {
        return (size + Header + Granule - 1) / Granule;
    }

    /// A cached block holds three words.
    static constexpr size_t fewest = std::max<size_t>(2, granules_for(3 * sizeof(void*)));
    static constexpr size_t most = granules_for(L.largest);

    /// Calls `visit(granules)` for each class, in rising order.
    template <class Visit>
    static constexpr void for_each(Visit visit) {
        for (size_t size = Granule, last = 0; size <= L.largest;
             size += std::max(Granule, std::bit_floor(size) / 8))
            if (const size_t granules = std::max(fewest, granules_for(size)); granules != last)
                visit(last = granules);
    }

public:
    static constexpr size_t count = [] {
        size_t found = 0;
        for_each([&](size_t) { ++found; });
        return found;
    }();

    /// The class that serves a request of 1 to `largest` bytes.
    static size_t for_request(size_t size) { return tables.at_least[granules_for(size)]; }

    static bool is_cached(size_t usable) {
        return (usable + Header) / Granule - fewest <= most - fewest;
    }

    /// The class whose requests a block can serve.
    static size_t for_block(size_t usable) { return tables.at_most[(usable + Header) / Granule]; }

    static size_t size_of(size_t index) { return tables.size[index]; }
    static uint32_t batch_of(size_t index) { return tables.batch[index]; }

private:
    struct Tables {
        std::array<uint8_t, most + 1> at_least{}, at_most{};
        std::array<uint32_t, count> size{}, batch{};
    };

    static constexpr Tables tables = [] {
        Tables made;
        size_t index = 0;
        size_t previous = 0;
        for_each([&](size_t granules) {
            made.size[index] = granules * Granule - Header;
            made.batch[index] =
                std::clamp<size_t>(L.batch_bytes / made.size[index], 2, L.batch_blocks);
            std::fill(&made.at_least[previous + 1], &made.at_least[granules] + 1, index);
            std::fill(&made.at_most[granules], made.at_most.data() + most + 1, index);
            previous = granules;
            ++index;
        });
        return made;
    }();

    static_assert(std::has_single_bit(L.largest) && count <= 256);
};

} // namespace mm::percpu
