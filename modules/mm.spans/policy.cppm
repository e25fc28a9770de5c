// Every tuned number of the heap. A percentage says how many more instructions a call takes without
// the rule, on the trace that is named. docs/measurements.md has the method.
export module mm.spans:policy;
import mm.vocabulary;

export namespace mm::spans {

struct Policy {
    /// A 64-bit machine has more memory, and its programs have larger objects.
    static constexpr bool is_64_bit = sizeof(void*) == 8;

    /// The largest size class. At 32 bits it is two pages, for a kernel's stacks and buffers.
    static constexpr size_t largest = is_64_bit ? 32 * kib : 8 * kib;

    // The size of a span. It is a power of two, so that other classes can reuse an empty span.

    /// A span has room for at least about this many blocks, so its unused tail is at most an eighth
    /// of it. Half as many would cost 3% on linux-spawn.
    static constexpr size_t min_blocks = 8;

    /// A new span is this fraction of the pages that its class already has. A busy class then needs
    /// few spans, and a quiet one wastes little. Without this rule, linux-pages costs 43% more.
    static constexpr size_t growth_divisor = 4;

    /// Carving a span takes a step for each block, so this bounds the most expensive call.
    static constexpr size_t max_blocks = 512;

    /// Even a span of the largest class must hold several blocks. Half as many pages would cost 43%
    /// on linux-pages.
    static constexpr size_t max_pages = is_64_bit ? 32 : 16;

    /// Returns the pages of a new span, for a class whose spans have `class_pages` in all.
    static constexpr size_t pages_for_span(size_t block_size, size_t class_pages) {
        const size_t minimum = std::bit_ceil(pages_for(block_size * min_blocks));
        const size_t grown =
            std::min(class_pages / growth_divisor, block_size * max_blocks / page_size);
        return std::min(std::max(minimum, std::bit_floor(grown)), max_pages);
    }

    /// The heap caches this many pages of empty spans, because making a span takes hundreds of
    /// instructions. Without the cache, linux-pages costs 8% more.
    static constexpr size_t max_empty_pages = 256;

    /// Each CPU also caches this many pages of empty spans, which it can reuse with no lock. That
    /// halves the time of a workload in which one CPU allocates and another frees.
    static constexpr size_t max_empty_pages_per_cpu = is_64_bit ? 256 : 64;

    /// Each free writes to its span's descriptor, so descriptors should not share a cache line.
    /// False sharing costs 14% of the time of linux-net on two threads.
    static constexpr size_t descriptor_alignment = is_64_bit ? 64 : 1;

    // Remote frees: blocks that are freed on a CPU that does not own their span.

    /// A block's weight towards the next two limits. The size stands for the memory that the block
    /// ties up, and the constant for the time that it takes to hand over.
    static constexpr size_t remote_weight(size_t size) { return size + 256; }

    /// A CPU takes the lock to send its remote frees once they weigh this much. That is about 60
    /// small blocks, or four blocks of a page.
    static constexpr size_t remote_batch_weight = 16 * kib;

    /// If all the remote-free queues together weigh more than this, their owners are presumed idle,
    /// and another CPU empties the queues. This bounds the memory that they tie up, and the time
    /// for which all CPUs are stopped.
    static constexpr size_t max_queued_weight = is_64_bit ? 2 * mib : 512 * kib;

    /// A host with this many CPUs, such as a process with its threads, may have many idle ones.
    /// Their empty spans are collected whenever the heap has grown by the second number.
    static constexpr size_t many_cpus = 128;
    static constexpr size_t growth_between_collections = 8 * mib;
};

} // namespace mm::spans
