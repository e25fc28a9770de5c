// The heap's tuned numbers, and the rules that limit how much it caches. Each rule was measured by
// removing it and replaying the traces; docs/measurements.md has the method.
export module mm.slab:policy;
import mm;
import mm.tlsf;

export namespace mm::slab {

/// `Grows` is true if the general heap has a page source, and false if it has only fixed regions.
template <bool Grows>
class Policy {
    using Block = tlsf::Block;

public:
    /// The largest payload that has a size class. Two pages cover a kernel's stacks and buffers.
    /// Each size class up to here costs one list head.
    static constexpr size_t largest_cached = 8 * kib;

    // The remainder. Splitting a block off it is far less work than TLSF's search and split.
    // Without it, calls take 127% more instructions on linux-boot, which frees little.

    /// The most that is taken for a remainder. This is enough for 32 of the largest splits on i386,
    /// and little enough not to be missed when memory is tight.
    static constexpr size_t remainder_size = 16 * kib;

    /// Larger blocks are rare, and would use up a remainder in a few calls.
    static constexpr size_t largest_split = 128 * sizeof(void*);

    /// A free block replaces the remainder only if it has room for this many blocks of the
    /// requested size. Without this rule, calls take 5% more instructions on lua.
    static constexpr size_t fewest_splits = 4;

    static constexpr bool is_worth_keeping(size_t hole, size_t size) {
        return size <= largest_split && hole >= fewest_splits * size + Block::smallest;
    }

    // Reallocating.

    /// Up to this size, copying a block costs less than having TLSF examine its neighbours. Without
    /// this rule, calls take 51% more instructions on lua.
    static constexpr size_t largest_copied = 2 * kib;

    static constexpr bool is_quick_to_copy(size_t usable, size_t size) {
        return usable <= largest_copied && size <= largest_cached;
    }

    // The limit on cached bytes.

    /// The most that stays cached after a program frees everything: 1 MiB on i386.
    static constexpr size_t most_bytes = 256 * kib * sizeof(void*);

    /// A bound on the number of cached blocks, because flushing them all is the longest call. With
    /// the bound, that call takes half a million instructions, and without it eight times as many.
    static constexpr size_t most_blocks = 7 * 1024;

    /// Cached blocks cannot coalesce, so a heap that cannot grow caches at most half the size of
    /// its largest free block. Without that rule, lua needs 9% more memory. The heap may also cache
    /// its capacity divided by this number, so that it still has a cache when it is nearly full.
    /// Without that, calls take 4% more instructions on linux-net in tight memory.
    static constexpr size_t capacity_divisor = 256;

    static size_t limit(const auto& general) {
        // The quick lists count bytes, not blocks. So once more than most_blocks blocks are live or
        // cached, the limit drops to the size of that many of the smallest blocks.
        const bool has_many = general.blocks_taken() > most_blocks;
        const size_t limit = has_many ? most_blocks * Block::smallest : most_bytes;
        if (Grows) return limit;
        return std::min(limit, general.largest_free() / 2 + general.capacity() / capacity_divisor);
    }

    // What happens when the quick lists are at their limit.

    /// The list of a size in steady use keeps running empty. So a block whose list is empty is
    /// cached anyway, up to this many bytes over the limit. Without this rule, calls take 8% more
    /// instructions on linux-files.
    static constexpr size_t limit_slack = 16 * kib;

    static bool may_exceed_limit(const auto& cache, size_t index) {
        return !cache.first(index) && !cache.is_over_limit(limit_slack);
    }

    /// Sweeps evict the sizes that are no longer in use. Without them, calls take 22% more
    /// instructions on linux-net in tight memory. A sweep runs once in sweep_period overflows. It
    /// evicts at most sweep_blocks blocks and advances by at most sweep_lists lists, which keeps
    /// the most expensive free at about 1,000 instructions.
    static constexpr unsigned sweep_period = 32;
    static constexpr size_t sweep_blocks = 4;
    static constexpr size_t sweep_lists = 64;

    bool is_time_to_sweep() { return ++overflows_ % sweep_period == 0; }

    // Limiting the footprint, which is how much memory the heap has touched. A request may need new
    // memory only because cached blocks keep free blocks from coalescing, so the heap considers a
    // flush first. Without this rule, allocating and freeing one block at a time in rising sizes
    // has 11 times the footprint.

    /// The heap flushes once its footprint would exceed 1.5 times the peak of live bytes, plus this
    /// allowance. Together with the remainder and the margins in raise_high_water(), that makes the
    /// 128 KiB that the manual promises.
    static constexpr size_t footprint_allowance = 64 * kib;

    /// Whether using this free block would pass a high-water mark. There is a mark for addresses,
    /// and another for the bytes that are live or cached, because addresses show nothing once a
    /// higher region has been used. A heap that grows needs no marks: it considers a flush only
    /// when it would otherwise take more pages.
    bool passes_high_water(const auto& general, const Block* block, size_t size) const {
        return !Grows && (address_of(block) + size > high_water_ || general.taken() > most_taken_);
    }

    void raise_high_water(const auto& general, const Block* block, size_t size) {
        if (Grows) return;
        high_water_ = std::max(high_water_, address_of(block) + size + remainder_size);
        most_taken_ = std::max(most_taken_, general.taken() + size + 2 * remainder_size);
    }

    bool should_flush(const auto& general, size_t cached_bytes, size_t size) {
        peak_ = std::max(peak_, general.taken() - cached_bytes + size);
        const Block* fit = general.find(size);
        // Using any free block but the largest does not enlarge the footprint. Flushing for such a
        // request would make the most expensive call of a Python trace 20 times as long.
        if (fit && fit->usable() < general.largest_free()) return false;
        const size_t untouched = fit ? fit->size() : 0;
        const size_t footprint = general.capacity() - untouched + size;
        return footprint > peak_ + peak_ / 2 + footprint_allowance;
    }

private:
    uintptr_t high_water_ = 0; // the end of the highest block so far, plus remainder_size
    size_t most_taken_ = 0;    // the most live or cached bytes, plus 2 * remainder_size
    size_t peak_ = 0;          // the most live bytes that should_flush() has seen
    unsigned overflows_ = 0;
};

} // namespace mm::slab
