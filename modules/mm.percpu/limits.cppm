// The tuned numbers of the heap's caches. The defaults suit a kernel.
//
// A batch is a full magazine of the largest capacity: the blocks that move between a CPU and the
// depot at once.
export module mm.percpu:limits;
import mm;

export namespace mm::percpu {

struct Limits {
    /// The largest size that is cached, which must be a power of two. Larger blocks are rare, and
    /// would tie up much memory.
    size_t largest = 8 * kib;

    /// A batch has about this many bytes, but at least two blocks. A CPU takes the lock once for
    /// each batch, and caches at most two batches of each size class.
    size_t batch_bytes = 8 * kib;

    /// A batch has at most this many blocks, which bounds the time that one call holds the lock.
    size_t batch_blocks = 32;

    /// The depot holds at most this many batches, which bounds the time of a drain.
    size_t depot_batches = 128;

    /// The depot holds at most this many bytes.
    size_t depot_bytes = depot_batches * 2 * batch_bytes;

    /// If a block grows to at most this size, realloc copies it. That is faster than taking the
    /// lock to resize it in place.
    size_t largest_copied = largest / 8;

    /// Whether the depot keeps only what is likely to be requested again; see depot.cppm. Freed
    /// memory then returns to the heap sooner, but one free may have to return four batches instead
    /// of one.
    bool follows_demand = false;

    /// A magazine's first capacity is a batch divided by this, and it doubles with use. That saves
    /// memory where there are many caches and most are little used, as in a process.
    size_t slow_start = 1;

    /// Once the magazines of all CPUs together can hold this many bytes, none grows further. 0
    /// means no limit. A drain makes them all small again. It has no effect without `slow_start`.
    size_t shelf_bytes = 0;

    /// The heap's flush() is called each time that this many blocks have been returned to it. 0
    /// means never. Otherwise a heap with a cache of its own would keep the last of those blocks,
    /// and so the pages around them. A flush takes a long time.
    size_t flush_interval = 0;
};

} // namespace mm::percpu
