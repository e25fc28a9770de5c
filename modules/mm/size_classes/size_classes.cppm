// Size classes, as in tcmalloc and jemalloc. A request is rounded up to one of a few dozen sizes,
// so an allocator can keep a free list for each size and find that list with one table lookup.
//
// The small classes are one granule apart. From 16 granules on, there are eight classes for each
// power of two, so rounding up wastes at most an eighth. With a granule of 8 bytes:
//
//     8, 16, 24 ... 120, 128, 144, 160 ... 240, 256, 288, 320 ... 480, 512, 576 ...
//
// This module is internal: no other module re-exports it, and it may change in any release.
export module mm.size_classes;
import support;

export namespace mm::internal {

/// The classes for requests of up to `Largest` bytes, numbered from 0 in order of size.
///
/// A block takes a whole number of granules, and at least `MinGranules`. If blocks have a `Header`,
/// that is part of their granules. Every size in this interface is a usable size, without it.
template <size_t Granule, size_t Largest, size_t Header = 0, size_t MinGranules = 1>
class SizeClasses {
    static_assert(std::has_single_bit(Granule) && std::has_single_bit(Largest) && Header < Granule);

    static constexpr size_t classes_per_doubling = 8;

    static constexpr size_t granules_for(size_t request) {
        return (request + Header + Granule - 1) / Granule;
    }
    static constexpr size_t granules_in(size_t usable) { return (usable + Header) / Granule; }
    static constexpr size_t usable_in(size_t granules) { return granules * Granule - Header; }

    static constexpr size_t max_granules = granules_for(Largest);

    /// Calls `visit(size_class, granules)` for each class in order, and returns their number.
    static constexpr size_t generate(auto visit) {
        size_t size_class = 0;
        size_t previous = 0;
        for (size_t size = Granule; size <= Largest;) {
            const size_t granules = std::max(MinGranules, granules_for(size));
            if (granules != previous) visit(size_class++, granules);
            previous = granules;
            size += std::max(Granule, std::bit_floor(size) / classes_per_doubling);
        }
        return size_class;
    }

public:
    static constexpr size_t granule = Granule;
    static constexpr size_t count = generate([](size_t /*size_class*/, size_t /*granules*/) {});

    /// Whether some class is large enough for a request. It is false for 0, which wraps round.
    static constexpr bool covers_request(size_t size) { return size - 1 < usable_in(max_granules); }

    /// Returns the smallest class that is large enough. The request must be covered.
    static constexpr size_t for_request(size_t size) { return rounded_up[granules_for(size)]; }

    static constexpr size_t size_of(size_t size_class) { return sizes[size_class]; }

    // The next two are for a cache in front of a heap, whose blocks may lie between two classes.

    /// Whether a block's size is in the range of the classes.
    static constexpr bool covers_block(size_t usable) {
        return granules_in(usable) - MinGranules <= max_granules - MinGranules;
    }

    /// Returns the largest class whose requests the block can serve. The block must be covered.
    static constexpr size_t for_block(size_t usable) { return rounded_down[granules_in(usable)]; }

    /// Whether a request that is a multiple of 2^n always gets a size that is a multiple of 2^n.
    static constexpr bool preserves_alignment() {
        // Clearing a size's lowest bit gives the nearest smaller size that is better aligned.
        return holds_for_all([](size_t /*size_class*/, size_t previous, size_t size) {
            return (size & (size - 1)) <= previous;
        });
    }

private:
    using Size = std::conditional_t<usable_in(max_granules) <= 0xFFFF, uint16_t, uint32_t>;
    using ClassByGranules = std::array<uint8_t, max_granules + 1>;

    static constexpr std::array<Size, count> sizes = [] {
        std::array<Size, count> table{};
        generate(
            [&](size_t size_class, size_t granules) { table[size_class] = usable_in(granules); });
        return table;
    }();

    static constexpr ClassByGranules rounded_up = [] {
        ClassByGranules table{};
        size_t index = 0;
        generate([&](size_t size_class, size_t granules) {
            while (index <= granules) table[index++] = size_class;
        });
        return table;
    }();

    static constexpr ClassByGranules rounded_down = [] {
        ClassByGranules table = rounded_up;
        for (size_t granules = MinGranules; granules <= max_granules; ++granules)
            if (sizes[table[granules]] != usable_in(granules)) --table[granules];
        return table;
    }();

    /// Tests `property(size_class, previous, size)` for each class. `previous` is the size of the
    /// class before it, or 0.
    static constexpr bool holds_for_all(auto property) {
        for (size_t size_class = 0; size_class < count; ++size_class) {
            const size_t previous = size_class == 0 ? 0 : size_of(size_class - 1);
            if (!property(size_class, previous, size_of(size_class))) return false;
        }
        return true;
    }

    // The compiler proves the following for every set of parameters that is used. The tables never
    // decrease, so it is enough to test both ends of each class.

    static_assert(count <= 256, "a class's number fits in a byte");

    static_assert(size_of(count - 1) >= Largest && covers_request(size_of(count - 1)) &&
                      !covers_request(size_of(count - 1) + 1) && !covers_request(0),
                  "the requests that are covered end with the last class");

    static_assert(holds_for_all([](size_t size_class, size_t previous, size_t size) {
                      return previous < size && for_request(previous + 1) == size_class &&
                             for_request(size) == size_class;
                  }),
                  "a request gets the smallest class that is large enough");

    static_assert(holds_for_all([](size_t size_class, size_t /*previous*/, size_t size) {
                      return covers_block(size) && for_block(size) == size_class &&
                             (size_class == 0 || for_block(size - 1) == size_class - 1);
                  }),
                  "a block goes to the largest class that it can serve");

    static_assert(holds_for_all([](size_t size_class, size_t previous, size_t size) {
                      return size_class == 0 ||
                             size - previous <= std::max(Granule, previous / classes_per_doubling);
                  }),
                  "rounding up wastes at most an eighth, or one granule");
};

} // namespace mm::internal
