// The heap on several CPUs. Each CPU has its own SpanCache and owns the spans in it, so the fast
// paths are the same pop and push as in algorithm.cppm, with no lock. A CPU takes the lock only to
// get a span, to give one up, to pass remote frees to their owners, and for large blocks.
//
// An idle CPU would never empty its remote-free queue or give up its empty spans. So now and then
// the CPU that holds the lock stops all the others for a moment, and does that for them. This is
// called a collection. If remote frees have piled up, or memory has run out, it also moves their
// partial spans to the heap's own cache. The next CPU that needs a span of that class takes one.
export module mm.spans:processors;
import mm;
import :algorithm;
import :heap;
import :policy;
import :remote_free;

export namespace mm::spans {

/// `Shared` is the Guarded object that contains the `Heap`. `H` is an mm::percpu::Host, and
/// `PerCpu` is mm::percpu::Processors, which holds a variable for each CPU. Its try_local(action)
/// runs the action on the calling CPU's variable with no lock, and fails while that CPU is being
/// stopped.
template <class Heap, template <class, class> class PerCpu, class H, auto& Shared>
class PerProcessor {
    using Lock = H::Lock;
    using Classes = Heap::Classes;
    using Cpu = CpuCache<Classes::count>;

public:
    using Address = void*;
    static constexpr std::string_view name = Heap::name;
    static constexpr size_t alignment = Heap::alignment;

    /// This is inlined, so that the compiler sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = take_cached(Heap::padded_size(size, align));
        return block ? block : allocate_slow(size, align);
    }

    /// The fast path of allocate(). Returns null unless this CPU's free list has a block.
    [[gnu::always_inline]] void* take_cached(size_t size) {
        if (!Classes::covers_request(size)) [[unlikely]]
            return nullptr;
        const size_t size_class = Classes::for_request(size);
        void* block = nullptr;
        cpus_.try_local([&](Cpu& cpu) {
            if (cpu.can_pop(size_class)) block = cpu.pop(size_class);
            return true;
        });
        return block;
    }

    [[gnu::always_inline]] void deallocate(void* block) {
        if (!put_cached(block)) [[unlikely]]
            deallocate_slow(block);
    }

    /// The fast path of deallocate(). It accepts any address. It does nothing and returns false
    /// unless the block's span belongs to this CPU and need not change lists.
    [[gnu::always_inline]] bool put_cached(void* block) {
        const auto put = [=](Cpu& cpu) {
            Span* span = span_of_live(block);
            if (!span || !is_owner(cpu, span) || span->frees_until_move == 1) [[unlikely]]
                return false;
            span->push(block);
            return true;
        };
        return cpus_.try_local(put);
    }

    void* reallocate(void* block, size_t size) {
        size_t usable = peek_size_in_span(block);
        if (usable == 0) {
            const Lock lock;
            usable = checked_size(lock, block);
            if (usable == 0) return nullptr;
            if (!heap().span_of(block))
                return retry_after_drain(
                    lock, [=](auto& shared) { return mm::reallocate(shared, block, size); });
        }
        return reallocate_in_span(*this, block, usable, size);
    }

    size_t size_of(const void* block) const {
        if (const size_t usable = peek_size_in_span(block)) return usable;
        const Lock lock;
        return checked_size(lock, block);
    }

    void trim() {
        const Lock lock;
        drain(lock);
        mm::trim(Shared.open(lock));
    }

    Stats stats() const {
        const Lock lock;
        drain(lock);
        return heap().stats();
    }

    bool check() const {
        const Lock lock;
        drain(lock);
        return heap().check();
    }

    /// Moves every free block to where the heap's statistics see it, and frees the empty spans and
    /// the page map's unused leaves.
    void drain(const Lock& held) const {
        collect_with_partial_spans(held);
        heap().flush();
        if (!heap().spans_.map.has_unused_leaves()) return;
        cpus_.claim_all(held);
        auto* leaves = cpus_.has_claimed_all() ? heap().spans_.map.unlink_unused() : nullptr;
        cpus_.release_all(held);
        heap().spans_.free_leaves(leaves);
    }

    /// Drains only the calling CPU, as when a thread exits.
    void drain_local(const Lock& held) {
        const typename H::Pin pin;
        if (Cpu* cpu = local(held, pin)) {
            remote_.send_batch(heap(), *cpu);
            remote_.drain_queue(heap(), *cpu);
            give_up_empty_spans(*cpu);
            give_up_partial_spans(*cpu);
        }
        heap().spans_.trim_cache();
    }

    /// A fork handler uses this to stop every CPU.
    auto& processors() { return cpus_; }

    /// The name that earlier releases gave to drain_local().
    void drain_own(const Lock& held) { drain_local(held); }

private:
    /// The heap itself, beneath any wrappers. Blocks that are in no span go through `Shared`, so
    /// that the wrappers see them. Without the lock, only the heap's page map may be used, and only
    /// inside try_local().
    static constexpr Heap& heap() { return layer<Heap>(Shared.unguarded()); }

    static inline Span* span_of_live(const void* block) {
        Span* span = heap().span_of(block);
        return span && Heap::looks_live(block) ? span : nullptr;
    }

    static inline bool is_owner(const Heap::Cache& cache, const Span* span) {
        return load_shared(span->owner) == &cache;
    }

    /// Returns the calling CPU's cache, or null if it has none.
    Cpu* local(const Lock& held, const H::Pin& pin) const {
        heap().has_lockless_readers_ = true;
        cpus_.mark_all_in_use(held); // a CPU may have remote frees before it ever takes the lock
        return cpus_.local(held, pin);
    }

    /// Returns a block's size with no lock, or 0 if it is in no span or may not be live.
    size_t peek_size_in_span(const void* block) const {
        size_t size = 0;
        cpus_.try_local([&](Cpu& /*cpu*/) {
            if (const Span* span = span_of_live(block)) size = span->block_size;
            return true;
        });
        return size;
    }

    /// Reports misuse and returns 0 if the block is not live. A freed block may still be on its way
    /// to its owner, so this collects before it searches the span's free list.
    size_t checked_size(const Lock& held, const void* block) const {
        const Span* span = heap().span_of(block);
        if (!span || Heap::looks_live(block)) return Shared.open(held).size_of(block);
        bool is_free = false;
        collect(held,
                [&] { is_free = cpus_.has_claimed_all() && Heap::is_on_free_list(*span, block); });
        return Heap::verify_live(*span, block, is_free) ? span->block_size : 0;
    }

    // The slow path of allocate() tries, in order: this CPU's partial and empty spans, its
    // remote-free queue, a span from the heap, and a block from the heap.

    [[gnu::noinline]] void* allocate_slow(size_t size, size_t align) {
        const size_t padded = Heap::padded_size(size, align);
        void* block = Classes::covers_request(padded)
                          ? allocate_from_local_spans(Classes::for_request(padded))
                          : nullptr;
        return block ? block : allocate_with_lock(size, align);
    }

    inline void* allocate_from_local_spans(size_t size_class) {
        void* block = nullptr;
        cpus_.try_local([&](Cpu& cpu) {
            block = cpu.refill_and_pop(size_class);
            if (Span* empty = block ? nullptr : cpu.take_empty(size_class)) {
                cpu.add(empty);
                block = cpu.refill_and_pop(size_class);
            }
            return true;
        });
        return block;
    }

    [[gnu::noinline]] void* allocate_with_lock(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        const size_t padded = Heap::padded_size(size, align);
        if (Classes::covers_request(padded) && free_queued_blocks())
            if (void* block = allocate_from_local_spans(Classes::for_request(padded))) return block;

        const Lock lock;
        const typename H::Pin pin;
        if (Cpu* cpu = Classes::covers_request(padded) ? local(lock, pin) : nullptr) {
            cpu->may_own_spans = true;
            if (is_collection_due()) collect(lock, [] {});
            heap().spans_.trim_cache();
            void* block = cpu->refill_and_pop(Classes::for_request(padded));
            if (!block) block = heap().add_span_and_pop(*cpu, Classes::for_request(padded));
            if (block) return block;
        }
        return retry_after_drain(lock, [=](auto& shared) { return shared.allocate(size, align); });
    }

    /// Frees the blocks in this CPU's remote-free queue, and returns false if there are none.
    /// Another CPU wrote them last, so each is a cache miss. The lock is therefore held only to
    /// detach the list.
    bool free_queued_blocks() {
        if (!cpus_.try_local([](Cpu& cpu) { return load_shared(cpu.queued_weight) != 0; }))
            return false;
        {
            const Lock lock;
            const typename H::Pin pin;
            Cpu* cpu = local(lock, pin);
            if (cpu && cpu->dequeued.is_empty()) cpu->dequeued = remote_.take_queue(*cpu);
        }
        void* block = nullptr;
        const auto pop = [&](Cpu& cpu) {
            block = cpu.dequeued.is_empty() ? nullptr : cpu.dequeued.pop();
            return block != nullptr;
        };
        while (cpus_.try_local(pop)) deallocate(block);
        return true;
    }

    /// Returns `attempt(heap)`. If that fails, the CPUs may hold the memory that the heap lacks, so
    /// this drains them and tries once more.
    void* retry_after_drain(const Lock& held, auto attempt) {
        if (void* block = attempt(Shared.open(held))) return block;
        drain(held);
        return attempt(Shared.open(held));
    }

    // The slow path of deallocate(). It takes the lock only to give up an empty span, to send a
    // full batch of remote frees, or to free a block that could not be freed without it.

    [[gnu::noinline]] void deallocate_slow(void* block) {
        if (!block) return;
        Span* emptied = nullptr;
        bool is_batch_full = false;
        const bool is_freed = cpus_.try_local([&](Cpu& cpu) {
            Span* span = span_of_live(block);
            if (span && is_owner(cpu, span)) {
                if (span->push(block) && cpu.move(span) && !cpu.keep_empty(span)) emptied = span;
            } else if (span) {
                cpu.outgoing.push(block);
                cpu.outgoing_weight += Policy::remote_weight(span->block_size);
                is_batch_full = cpu.outgoing_weight >= Policy::remote_batch_weight;
            }
            return span != nullptr;
        });
        if (is_freed && !emptied && !is_batch_full) return;

        const Lock lock;
        const typename H::Pin pin;
        Cpu* cpu = local(lock, pin);
        if (emptied) heap().spans_.free_span(emptied);
        if (is_batch_full && cpu) remote_.send_batch(heap(), *cpu);
        if (!is_freed) deallocate_locked(lock, cpu, block);
        if (remote_.total_weight() > Policy::max_queued_weight) collect_with_partial_spans(lock);
        heap().spans_.trim_cache();
    }

    void deallocate_locked(const Lock& held, Cpu* cpu, void* block) {
        if (!heap().span_of(block))
            Shared.open(held).deallocate(block);
        else if (checked_size(held, block) != 0)
            remote_.free_or_enqueue(heap(), cpu, block);
    }

    // Collections.

    /// Stops all CPUs, completes their remote frees and takes their empty spans. Every free block
    /// is then on its span's list, and `while_stopped()` runs before the CPUs go on.
    void collect(const Lock& held, auto while_stopped) const {
        cpus_.claim_all(held);
        cpus_.for_each_claimed([&](Cpu& cpu) { remote_.send_batch(heap(), cpu); });
        cpus_.for_each_claimed([&](Cpu& cpu) { remote_.drain_queue(heap(), cpu); });
        cpus_.for_each_claimed([&](Cpu& cpu) {
            remote_.drain_queue(heap(), cpu); // the blocks that the previous pass forwarded
            give_up_empty_spans(cpu);
        });
        while_stopped();
        cpus_.release_all(held);
        low_water_mark_ = heap().spans_.block_bytes();
    }

    /// Once the heap owns a span, any CPU that holds the lock can free straight to it. So the span
    /// is released as soon as it is empty, even if its former owner stays idle.
    void collect_with_partial_spans(const Lock& held) const {
        collect(held, [&] { cpus_.for_each_claimed(give_up_partial_spans); });
    }

    /// With many CPUs, the empty spans of the idle ones add up, so growth triggers a collection.
    bool is_collection_due() const {
        if (H::count < Policy::many_cpus) return false;
        low_water_mark_ = std::min(low_water_mark_, heap().spans_.block_bytes());
        return heap().spans_.block_bytes() > low_water_mark_ + Policy::growth_between_collections;
    }

    static void give_up_empty_spans(Cpu& cpu) {
        if (!cpu.may_own_spans) return;
        heap().deactivate_all(cpu);
        for (size_t size_class = 0; size_class < Classes::count; ++size_class)
            while (Span* span = cpu.take_empty(size_class)) heap().spans_.free_span(span);
    }

    /// The CPU keeps its full spans, which are on no list.
    static void give_up_partial_spans(Cpu& cpu) {
        if (!cpu.may_own_spans) return;
        for (size_t size_class = 0; size_class < Classes::count; ++size_class)
            while (Span* span = cpu.take_partial(size_class)) heap().cache_.add(span);
    }

    // These are mutable because draining changes nothing that a caller can see.
    mutable PerCpu<H, Cpu> cpus_;
    mutable RemoteFrees<Heap> remote_;
    mutable size_t low_water_mark_ = 0; // the fewest bytes in spans since the last collection
};

} // namespace mm::spans
