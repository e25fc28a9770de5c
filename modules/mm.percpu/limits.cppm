// The tuned numbers of the heap's caches. The defaults suit a kernel.
export module mm.percpu:limits;
import mm;

export namespace mm::percpu {

struct Limits {
    /// The largest size that is cached; a power of two. Larger blocks are rare, and dear to keep.
    size_t largest = 8 * kib;

    /// A full batch has about so many bytes, but at least two blocks. A processor takes the lock
    /// once for a batch, and keeps at most two of each size.
    size_t batch_bytes = 8 * kib;

    /// It has at most so many blocks, which bounds the time that one call holds the lock.
    size_t batch_blocks = 32;

    /// The depot holds at most so many batches, which bounds the time of a drain.
    size_t depot_batches = 128;

    /// And at most so many bytes.
    size_t depot_bytes = depot_batches * 2 * batch_bytes;

    /// realloc copies a block that grows to at most this size, which is quicker than the lock.
    size_t largest_copied = largest / 8;

    /// Whether the depot holds only what has been asked for, as depot.cppm explains. Freed memory
    /// then goes back sooner, but a free may have four batches to return and not one.
    bool follows_demand = false;

    /// A size starts with a batch this many times smaller than a full one, and doubles it with use.
    /// That pays where there are many caches, most of them little used, as in a process.
    size_t slow_start = 1;

    /// When the batches of all processors may hold so many bytes, none grows further; 0 is no
    /// limit. A drain starts them all small again. It counts only with a slow start.
    size_t shelf_bytes = 0;

    /// The heap is told to flush() after taking back so many blocks; 0 is never. A heap with a
    /// cache of its own would else keep the last of them, and the pages around them. A flush is a
    /// long call.
    size_t flush_interval = 0;
};

} // namespace mm::percpu
