// The tuned numbers of the malloc library.
export module process:policy;
import mm;
import mm.percpu;

export namespace process::policy {

using mm::kib, mm::mib;

// Threads.

/// Each number has a cache. Threads beyond these take the lock for every call.
constexpr size_t thread_numbers = 256;

/// A thread gets a number when it has taken the lock so often. Many never do, and need no cache.
constexpr unsigned locks_before_number = 8;

/// One that found none asks again after so many more, and each time looks into so many numbers
/// for a thread that has died. Each look is a system call.
constexpr unsigned locks_between_requests = 256;
constexpr size_t numbers_probed = 16;

/// The caches of the lowest numbers outlive their threads, for a successor is likely to follow.
constexpr size_t inherited_caches = 4;

/// Larger than a kernel's: a mutex is dearer than a spin lock, and no interrupt is kept waiting.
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

/// Taking pages is seldom a system call, so the step is small, and fits into most holes. The
/// reserve is large, because a free block serves its own size again and the hole that it would
/// leave does not: with 4 MiB, buffers that grow and are freed in turn fault 28 times as often.
constexpr mm::Appetite appetite{.step = 64 * kib, .reserve = 16 * mib};

/// Pages that the heap gives back stay resident up to this, so that they are not faulted in anew if
/// it soon wants them. With the reserve, it is what a program that has freed everything keeps.
constexpr size_t most_warm = 8 * mib;

/// What has lain unused for so long goes back. Refilling the caches takes under a hundredth of it.
constexpr uint64_t ageing_milliseconds = 1000;

/// A thread reads the clock once in so many frees.
constexpr unsigned frees_between_clocks = 512;

/// A chunk of 512 pages is dense if so many are resident: a huge page then at most doubles its
/// cost.
constexpr size_t dense_pages = 256;

/// The latest chunks of small pages are watched, for small blocks soon follow a freed buffer there.
constexpr size_t watched_chunks = 8;

/// So many chunks after a dense one are huge from the start. A wrong guess wastes at most those.
constexpr unsigned huge_pages_in_a_row = 7;

// Addresses.

/// Addresses are mapped at least so many at a time, or this fraction of all so far. What is not yet
/// used counts against the process's limits, and each step may become a mapping of its own.
constexpr size_t least_reservation = 8 * mib;
constexpr size_t reservation_divisor = 16;

/// A free run is unmapped if it has so many bytes, and this fraction of all addresses. That may
/// split a mapping, but the fraction lets it happen only a few times.
constexpr size_t least_unmapped = 16 * mib;
constexpr size_t unmapped_divisor = 8;

/// When Linux refuses addresses, shorter runs are unmapped too. Of those that are no longer than
/// `short_run`, a process gets only so many in its life: a quarter of its mappings.
constexpr size_t short_run = 4 * mib;
constexpr size_t most_short_gaps = 16 * 1024;

// Large blocks.

/// From this size on a block may have pages that are never touched, and realloc and calloc take
/// care to leave them so. That costs a system call, which is small beside filling the block.
constexpr size_t least_sparse = 64 * kib;

/// Such a block grows by at least this fraction, so that creeping up copies it only a few times.
constexpr size_t growth_divisor = 4;

/// A block of this size gets a mapping of its own. The heap could not keep it once it is freed.
constexpr size_t least_mapped = appetite.reserve;

/// The size doubles with each so many mappings, so they stay few and the largest blocks get them.
constexpr size_t mappings_per_doubling = 16;
constexpr size_t most_mappings = 256;

/// A freed mapping of these sizes is kept for the next block of these sizes, even one that the heap
/// would have held. Without that, buffers of 4 to 24 MiB that are replaced in turn take 1.7
/// times as long. The heap's reserve holds several of any smaller block. The upper bound is what
/// may stay resident in a program that has gone idle.
constexpr size_t least_spare = 4 * mib;
constexpr size_t most_spare = 32 * mib;

} // namespace process::policy
