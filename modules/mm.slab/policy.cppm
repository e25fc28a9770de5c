// Every tuned number of the heap, and the rules that keep its stacks in check. A percentage is what
// taking the rule out adds to a call's instructions; docs/measurements.md has the method.
export module mm.slab:policy;
import mm;
import mm.tlsf;

export namespace mm::slab {

/// `Grows` says whether the general heap has a source of pages, or only the regions it was given.
template <bool Grows>
class Policy {
    using Block = tlsf::Block;

public:
    /// Two pages: a kernel's stacks and buffers. Each size up to here costs a stack's top.
    static constexpr size_t largest_parked = 8 * kib;

    // The slab. Cutting a block is far less work than TLSF's search and split: 127% on linux-boot,
    // which frees little.

    /// Large enough for 32 of the largest cuts, and small enough not to be missed in a tight heap.
    static constexpr size_t slab_size = 16 * kib;

    /// Larger blocks are rare, and would use a slab up in a few calls.
    static constexpr size_t largest_cut = 128 * sizeof(void*);

    /// A hole too small for so many cuts is not worth giving up the slab for: 5% on lua.
    static constexpr size_t fewest_cuts = 4;

    static constexpr bool is_worth_a_slab(size_t hole, size_t size) {
        return size <= largest_cut && hole >= fewest_cuts * size + Block::smallest;
    }

    // Reallocating.

    /// Up to here, copying a block costs less than having TLSF look at its neighbours: 51% on lua.
    static constexpr size_t largest_copied = 2 * kib;

    static constexpr bool is_quick_to_copy(size_t usable, size_t size) {
        return usable <= largest_copied && size <= largest_parked;
    }

    // The limit on what is parked.

    /// What a program that frees everything may leave unmerged: 1 MiB on i386.
    static constexpr size_t most_bytes = 256 * kib * sizeof(void*);

    /// Merging all of them is the longest call. With this bound it takes half a million
    /// instructions, and without it eight times as many.
    static constexpr size_t most_blocks = 7 * 1024;

    /// Parked blocks cannot merge, so a heap that cannot grow parks at most half of its largest
    /// hole; otherwise lua needs 9% more memory. It may add this share of its size, so that a full
    /// heap still has a cache: 4% on linux-net in a snug one.
    static constexpr size_t least_share = 256;

    static size_t limit(const auto& general) {
        // The stacks count bytes, not blocks. So once there are enough blocks to matter, they get
        // the bytes of so many of the smallest.
        const bool has_many = general.blocks_taken() > most_blocks;
        const size_t limit = has_many ? most_blocks * Block::smallest : most_bytes;
        if (Grows) return limit;
        return std::min(limit, general.largest_free() / 2 + general.capacity() / least_share);
    }

    // When the stacks are full.

    /// A size in steady use is one whose stack keeps running empty. It gets in all the same, up to
    /// so far over the limit: 8% on linux-files.
    static constexpr size_t overdraft = 16 * kib;

    static bool admits_anyway(const auto& parked, size_t index) {
        return !parked.first(index) && !parked.is_over_limit(overdraft);
    }

    /// Sizes that have gone out of use must make way: 22% on linux-net in a snug heap. A sweep
    /// comes after so many overflows, and its two bounds keep the dearest free at about 1,000
    /// instructions.
    static constexpr unsigned sweep_period = 32;
    static constexpr size_t sweep_blocks = 4;
    static constexpr size_t sweep_stacks = 64;

    bool is_time_to_sweep() { return ++overflows_ % sweep_period == 0; }

    // When the heap is about to spread over more memory, it may be that parked blocks are keeping
    // holes apart. Without this rule, one block at a time of rising sizes covers 11 times as much.

    /// It may cover half as much again as live blocks have ever needed, and this. With the slab and
    /// the frontier's lead, that is the 128 KiB that the manual promises.
    static constexpr size_t spread_allowance = 64 * kib;

    /// A heap that grows is asked only when it would take pages. Addresses show nothing once a
    /// higher region has been used, so the bytes that are not free count too.
    bool is_new_ground(const auto& general, const Block* block, size_t size) const {
        return !Grows && (address_of(block) + size > frontier_ || general.taken() > most_taken_);
    }

    void note_ground(const auto& general, const Block* block, size_t size) {
        if (Grows) return;
        frontier_ = std::max(frontier_, address_of(block) + size + slab_size);
        most_taken_ = std::max(most_taken_, general.taken() + size + 2 * slab_size);
    }

    bool prefers_merging(const auto& general, size_t parked_bytes, size_t size) {
        peak_ = std::max(peak_, general.taken() - parked_bytes + size);
        const Block* fit = general.find(size);
        // A fit in any hole but the largest spreads nothing. Merging for it would make the dearest
        // call of a Python trace 20 times as long.
        if (fit && fit->usable() < general.largest_free()) return false;
        const size_t untouched = fit ? fit->size() : 0;
        const size_t covered = general.capacity() - untouched + size;
        return covered > peak_ + peak_ / 2 + spread_allowance;
    }

private:
    uintptr_t frontier_ = 0; // a slab's length past the end of the highest block so far
    size_t most_taken_ = 0;  // the same for the bytes that are not free, with the slab's own
    size_t peak_ = 0;        // the most bytes that have been live when the heap spread
    unsigned overflows_ = 0;
};

} // namespace mm::slab
