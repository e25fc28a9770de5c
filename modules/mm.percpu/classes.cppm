// The size classes that are cached, and the size of a full magazine of each.
export module mm.percpu:classes;
import mm;
import mm.size_classes;
import :limits;

namespace mm::percpu {

/// A cached block must have room for the three words of a CachedBlock.
constexpr size_t min_granules(size_t granule, size_t header) {
    return std::max<size_t>(2, align_up(3 * sizeof(void*) + header, granule) / granule);
}

/// For a heap whose usable sizes are multiples of `Granule`, less `Header`.
export template <size_t Granule, size_t Header, Limits L>
class Classes
    : public internal::SizeClasses<Granule, L.largest, Header, min_granules(Granule, Header)> {
public:
    /// Returns the largest capacity of a magazine of this class, in blocks.
    static uint32_t batch_of(size_t size_class) { return batches[size_class]; }

private:
    static constexpr auto batches = [] {
        std::array<uint32_t, Classes::count> table{};
        for (size_t size_class = 0; size_class < table.size(); ++size_class) {
            const size_t blocks = L.batch_bytes / Classes::size_of(size_class);
            table[size_class] = std::clamp<size_t>(blocks, 2, L.batch_blocks);
        }
        return table;
    }();
};

} // namespace mm::percpu
