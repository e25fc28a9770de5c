// The tuned numbers of the malloc library.
export module process:policy;
import mm;
import mm.percpu;

export namespace process::policy {

using mm::kib, mm::mib;

// Threads.

/// This many threads can have a cache at once. Any further thread takes the lock for every call.
constexpr size_t max_thread_caches = 256;

/// A thread gets a cache once it has taken the lock this many times. Many threads never do.
constexpr unsigned locks_before_cache = 8;

/// A thread that found no cache free tries again after taking the lock this many more times.
constexpr unsigned locks_between_retries = 256;

/// Each such try tests this many caches for an owner that has died. Each test is a system call.
constexpr size_t owners_probed = 16;

/// The first few caches are not drained when their thread exits, because a new thread is likely to
/// take them over.
constexpr size_t inherited_caches = 4;

/// These limits are larger than a kernel's, because a mutex is more expensive than a spin lock, and
/// holding it delays no interrupt.
constexpr mm::percpu::Limits caches{.largest = 32 * kib,
                                    .batch_bytes = 32 * kib,
                                    .batch_blocks = 128,
                                    .depot_batches = 1024,
                                    .depot_bytes = 16 * mib,
                                    .follows_demand = true,
                                    .slow_start = 16,
                                    .shelf_bytes = 32 * mib,
                                    .flush_interval = 512};

// Pages.

/// Growing the heap seldom needs a system call, so the step is small, and fits into most holes. The
/// trim threshold is large, because a free block can serve its own size again, and the hole that
/// trimming it would leave cannot. With 4 MiB, buffers that grow and are freed in turn cause 28
/// times as many page faults.
constexpr mm::GrowthPolicy growth{.step = 64 * kib, .reserve = 16 * mib};

/// Up to this many bytes that the heap has given back stay resident, so that they need no page
/// faults if the heap soon wants them again. A program that has freed everything keeps this much,
/// plus the trim threshold.
constexpr size_t max_dirty = 8 * mib;

/// Memory that has been unused for this long is returned to Linux. Refilling the caches takes under
/// a hundredth of this time.
constexpr uint64_t decay_milliseconds = 1000;

/// A thread reads the clock once in this many frees.
constexpr unsigned frees_between_clocks = 512;

/// A chunk of 512 pages is dense if this many are resident. A huge page then at most doubles its
/// memory.
constexpr size_t dense_pages = 256;

/// This many of the latest chunks of small pages are watched for density. One is not enough,
/// because a chunk that held a sparse buffer may fill with small blocks soon after the buffer is
/// freed.
constexpr size_t watched_chunks = 8;

/// After a dense chunk, this many chunks are huge pages from the start. That bounds the memory that
/// a wrong guess wastes.
constexpr unsigned huge_pages_in_a_row = 7;

// Address space.

/// The address space grows by at least this many bytes, and by at least this fraction of its size.
/// Larger steps would count against the process's limits while unused. Smaller ones would need more
/// mappings, because each step may become a mapping of its own.
constexpr size_t min_reservation = 8 * mib;
constexpr size_t reservation_divisor = 16;

/// A free run is unmapped if it has at least this many bytes, and at least this fraction of the
/// address space. Unmapping may split a mapping, but the fraction lets that happen only a few
/// times.
constexpr size_t min_unmapped = 16 * mib;
constexpr size_t unmapped_divisor = 8;

/// When mmap fails, shorter runs are unmapped too. Over the life of a process, at most
/// `max_short_gaps` runs of up to `short_run` bytes are. That is a quarter of Linux's limit on
/// mappings.
constexpr size_t short_run = 4 * mib;
constexpr size_t max_short_gaps = 16 * 1024;

// Large blocks.

/// A block of this size or more may have pages that are never touched, and realloc and calloc avoid
/// touching them. That costs a system call, which is cheap compared with filling the block.
constexpr size_t min_sparse = 64 * kib;

/// realloc grows such a block by at least this fraction, so that a block that grows in small steps
/// is copied only a few times.
constexpr size_t growth_divisor = 4;

/// A block of this size or more gets a mapping of its own. This equals the trim threshold, because
/// the heap could not keep a larger block's pages once it was freed.
constexpr size_t mmap_threshold = growth.reserve;

/// The mmap threshold doubles with every 16 live mappings, so the mappings stay few and the largest
/// blocks get them.
constexpr size_t mappings_per_doubling = 16;
constexpr size_t max_mappings = 256;

/// A freed mapping in this range of sizes is cached for the next request in the range, even one
/// below the mmap threshold. Without the cache, replacing buffers of 4 to 24 MiB in turn takes 1.7
/// times as long. Smaller blocks need no cache, because the heap keeps several of them below its
/// trim threshold. The upper bound limits what stays resident in a program that has gone idle.
constexpr size_t min_cached_mapping = 4 * mib;
constexpr size_t max_cached_mapping = 32 * mib;

} // namespace process::policy
