// Every tuned number of the heap. A percentage is what taking the rule out adds to a call's
// instructions; docs/measurements.md has the method.
export module mm.spans:policy;
import mm.vocabulary;

export namespace mm::spans {

struct Policy {
    /// A 64-bit machine has memory to spare, and programs with larger objects.
    static constexpr bool is_wide = sizeof(void*) == 8;

    /// The largest size with a bin. At 32 bits that is two pages: a kernel's stacks and buffers.
    static constexpr size_t largest = is_wide ? 32 * kib : 8 * kib;

    // The length of a span, which is a power of two so that an idle one fits other sizes.

    /// A span has room for about so many blocks, so its tail wastes at most an eighth. With half as
    /// many: 3% on linux-spawn.
    static constexpr size_t fewest_blocks = 8;

    /// A new span is this fraction of all that its size has, so a size in heavy use needs few, and
    /// one in light use wastes little: 43% on linux-pages.
    static constexpr size_t growth_divisor = 4;

    /// Cutting a span takes a step for each block, so this bounds the dearest call.
    static constexpr size_t most_blocks = 512;

    /// A span of large blocks must hold enough of them too. With half as many: 43% on linux-pages.
    static constexpr size_t most_pages = is_wide ? 32 : 16;

    /// For a size whose spans have `held` pages.
    static constexpr size_t pages_for_span(size_t size, size_t held) {
        const size_t least = std::bit_ceil(pages_for(size * fewest_blocks));
        const size_t earned = std::min(held / growth_divisor, size * most_blocks / page_size);
        return std::min(std::max(least, std::bit_floor(earned)), most_pages);
    }

    /// Empty spans are kept up to this, for a new one costs hundreds of instructions: 8% on
    /// linux-pages.
    static constexpr size_t most_idle_pages = 256;

    /// Each processor keeps so many of its own besides, which it needs no lock for. That halves the
    /// time between a producer and a consumer.
    static constexpr size_t most_spare_pages = is_wide ? 256 : 64;

    /// Each free writes to its span's record, so two processors' records should share no cache
    /// line: 14% of the time of linux-net on two threads.
    static constexpr size_t record_alignment = is_wide ? 64 : 1;

    // Blocks that are freed on another processor.

    /// What a block counts for. Small ones cost time to deliver, and large ones hold memory.
    static constexpr size_t postage(size_t size) { return size + 256; }

    /// A processor takes the lock once for so much: 60 small blocks, or four of a page.
    static constexpr size_t batch_postage = 16 * kib;

    /// With so much in the inboxes, their owners are taken to be idle. It bounds the memory that
    /// lies there, and the time for which all processors are stopped.
    static constexpr size_t most_postage = is_wide ? 2 * mib : 512 * kib;

    /// From so many processors on, as in a process with its threads, the idle ones' empty spans are
    /// collected each time that the heap has grown by so much.
    static constexpr size_t many_processors = 128;
    static constexpr size_t growth_between_collections = 8 * mib;
};

} // namespace mm::spans
