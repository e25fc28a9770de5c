// Remote frees, as in snmalloc. Only the CPU that owns a span may change it. So a block that is
// freed on any other CPU is passed to the owner, who frees it later. Here CPU 0 owns the span:
//
//     CPU 1 frees the block
//       -> CPU 1's outgoing batch       with no lock
//       -> CPU 0's remote-free queue    under the lock, when the batch is full
//       -> the span                     when CPU 0 next needs a span, and empties its queue
//
// The lock protects the queues, so no step needs an atomic read-modify-write.
export module mm.spans:remote_free;
import mm;
import :algorithm;
import :heap;
import :policy;
import :span_allocator;

namespace mm::spans {

/// Everything that one CPU has: its spans, its remote frees and a few empty spans.
template <size_t Count>
struct CpuCache : SpanCache<Count> {
    FreeList outgoing;          // blocks that this CPU has freed, of spans that it does not own
    size_t outgoing_weight = 0; // by Policy::remote_weight()
    FreeList dequeued;          // blocks taken from `remote_queue` and not yet freed

    // Other CPUs add to these two, under the lock.
    FreeList remote_queue;
    size_t queued_weight = 0;

    std::array<SpanStack, Count> empty_spans{}; // for each size class
    size_t empty_pages = 0;

    /// If this is false, the CPU has never allocated, and a drain need not search its classes.
    bool may_own_spans = false;

    /// Returns false, and does not take the span, if the CPU already has enough empty spans.
    inline bool keep_empty(Span* span) {
        if (empty_pages + span->pages > Policy::max_empty_pages_per_cpu) return false;
        empty_spans[span->size_class].push(span);
        empty_pages += span->pages;
        return true;
    }

    /// Returns null if the class has no empty span.
    inline Span* take_empty(size_t size_class) {
        if (empty_spans[size_class].is_empty()) return nullptr;
        Span* span = empty_spans[size_class].pop();
        empty_pages -= span->pages;
        return span;
    }

    /// The child of a fork calls this if another thread may have been halfway through changing this
    /// cache. The cache starts afresh, and its free blocks are leaked.
    void abandon() {
        for (size_t size_class = 0; size_class < Count; ++size_class)
            this->detach_current(size_class);
        *this = {};
        may_own_spans = true; // its full spans still name it as their owner
    }
};

/// Moves blocks between the CPUs' queues. The caller must hold the lock. No member function has a
/// preemption point.
template <class Heap>
class RemoteFrees {
public:
    using Cpu = CpuCache<Heap::Classes::count>;

    /// Frees a block to its span if the owner is `cpu` or the heap itself. Otherwise it adds the
    /// block to the owner's queue. `cpu` is the caller's own cache, a stopped CPU's, or null.
    void free_or_enqueue(Heap& heap, Cpu* cpu, void* block) {
        Span* span = heap.span_of(block);
        auto* owner = static_cast<Heap::Cache*>(span->owner);
        if (owner == cpu || owner == &heap.cache_) {
            if (span->push(block) && owner->move(span)) heap.spans_.free_span(span);
        } else {
            Cpu& remote = *static_cast<Cpu*>(owner);
            remote.remote_queue.push(block);
            store_shared(remote.queued_weight,
                         remote.queued_weight + Policy::remote_weight(span->block_size));
            total_weight_ += Policy::remote_weight(span->block_size);
        }
    }

    /// Passes each block of the CPU's outgoing batch to its owner.
    void send_batch(Heap& heap, Cpu& cpu) {
        while (!cpu.outgoing.is_empty()) free_or_enqueue(heap, &cpu, cpu.outgoing.pop());
        cpu.outgoing_weight = 0;
    }

    /// Empties the CPU's queue, and returns its blocks for the caller to free.
    FreeList take_queue(Cpu& cpu) {
        total_weight_ -= cpu.queued_weight;
        store_shared(cpu.queued_weight, 0);
        return std::exchange(cpu.remote_queue, {});
    }

    /// Frees the blocks that were sent to the CPU. If a block's span has changed owner since, the
    /// block is forwarded to the new owner.
    void drain_queue(Heap& heap, Cpu& cpu) {
        for (FreeList blocks : std::array{std::exchange(cpu.dequeued, {}), take_queue(cpu)})
            while (!blocks.is_empty()) free_or_enqueue(heap, &cpu, blocks.pop());
    }

    /// The weight of all the CPUs' queues.
    size_t total_weight() const { return total_weight_; }

private:
    size_t total_weight_ = 0;
};

} // namespace mm::spans
