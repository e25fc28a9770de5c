// The heap on several processors. Each has bins of its own, and owns the spans that they draw on,
// so the usual call takes no lock. The lock is for getting a span and giving one up.
//
// An idle processor would keep its post and its empty spans for ever. So now and then the lock's
// holder stops all of them for a moment, and collects those. If post has piled up, or memory has
// run out, it also takes over their partly used spans. Whoever next needs a span of that size
// adopts one.
export module mm.spans:processors;
import mm;
import :algorithm;
import :interface;
import :policy;
import :post;
import :resizing;

export namespace mm::spans {

/// `Shared` is the Guarded in which `Heap` lies. `Copies` is mm::percpu::Processors, over the host
/// `H`.
template <class Heap, template <class, class> class Copies, class H, auto& Shared>
class PerProcessor {
    using Lock = H::Lock;
    using Sizes = Heap::Sizes;
    using Local = spans::Local<Sizes::count>;

public:
    using Address = void*;
    static constexpr std::string_view name = Heap::name;
    static constexpr size_t alignment = Heap::alignment;

    /// Inlined, so that it sees that kmalloc's alignment is a constant.
    [[gnu::always_inline]] void* allocate(size_t size, size_t align) {
        void* block = take_cached(Heap::size_in_span(size, align));
        return block ? block : allocate_slowly(size, align);
    }

    /// The usual path alone: null unless this processor has a block ready.
    [[gnu::always_inline]] void* take_cached(size_t size) {
        if (!Sizes::has_bin(size)) [[unlikely]]
            return nullptr;
        const size_t bin = Sizes::bin_for(size);
        void* block = nullptr;
        copies_.try_own([&](Local& local) {
            if (local.has_ready(bin)) block = local.pop(bin);
            return true;
        });
        return block;
    }

    [[gnu::always_inline]] void deallocate(void* block) {
        if (!put_cached(block)) [[unlikely]]
            deallocate_slowly(block);
    }

    /// The usual path alone, for any address: false unless it is a block of this processor's spans.
    [[gnu::always_inline]] bool put_cached(void* block) {
        const auto put = [=](Local& local) {
            Span* span = span_of_live(block);
            if (!span || !is_owner(local, span) || span->frees_until_move == 1) [[unlikely]]
                return false;
            span->put(block);
            return true;
        };
        return copies_.try_own(put);
    }

    void* reallocate(void* block, size_t size) {
        size_t usable = size_in_span(block);
        if (usable == 0) {
            const Lock lock;
            usable = checked_size(lock, block);
            if (usable == 0) return nullptr;
            if (!heap().span_of(block))
                return or_drained(lock,
                                  [=](auto& all) { return mm::reallocate(all, block, size); });
        }
        return reallocate_in_span(*this, block, usable, size);
    }

    size_t size_of(const void* block) const {
        if (const size_t usable = size_in_span(block)) return usable;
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

    /// Puts every free block where the heap can see it, and frees the empty spans.
    void drain(const Lock& held) const {
        take_over_all(held);
        heap().flush();
        if (!heap().supply_.map.has_unused()) return;
        copies_.claim_all(held);
        auto* leaves = copies_.has_claimed_all() ? heap().supply_.map.unlink_unused() : nullptr;
        copies_.release_all(held);
        heap().supply_.free_leaves(leaves);
    }

    /// For a processor that is leaving.
    void drain_own(const Lock& held) {
        const typename H::Pin pin;
        if (Local* local = own(held, pin)) {
            post_.send(heap(), *local);
            post_.receive(heap(), *local);
            give_up_empty_spans(*local);
            take_over(*local);
        }
        heap().supply_.shed();
    }

    /// For fork, which must find every processor at rest.
    auto& processors() { return copies_; }

private:
    /// Beneath any wrappers, which must still see what is in no span. Without the lock, only its
    /// map may be used, and only within try_own().
    static constexpr Heap& heap() { return layer<Heap>(Shared.unguarded()); }

    static inline Span* span_of_live(const void* block) {
        Span* span = heap().span_of(block);
        return span && Heap::looks_live(block) ? span : nullptr;
    }

    static inline bool is_owner(const Heap::Bins& bins, const Span* span) {
        return load_shared(span->owner) == &bins;
    }

    Local* own(const Lock& held, const H::Pin& pin) const {
        heap().has_other_readers_ = true;
        copies_.take_none_as_empty(held); // one that has only freed may have post
        return copies_.own(held, pin);
    }

    /// 0 if it cannot tell without the lock.
    size_t size_in_span(const void* block) const {
        size_t size = 0;
        copies_.try_own([&](Local& /*local*/) {
            if (const Span* span = span_of_live(block)) size = span->block_size;
            return true;
        });
        return size;
    }

    /// Reports a block that is not live, wherever its first free has put it.
    size_t checked_size(const Lock& held, const void* block) const {
        const Span* span = heap().span_of(block);
        if (!span || Heap::looks_live(block)) return Shared.open(held).size_of(block);
        bool is_free = false;
        collect(held, [&] { is_free = copies_.has_claimed_all() && heap().is_free(*span, block); });
        return heap().is_live(*span, block, is_free) ? span->block_size : 0;
    }

    // Allocating.

    [[gnu::noinline]] void* allocate_slowly(size_t size, size_t align) {
        const size_t rounded = Heap::size_in_span(size, align);
        void* block = Sizes::has_bin(rounded) ? take_own(Sizes::bin_for(rounded)) : nullptr;
        return block ? block : allocate_with_lock(size, align);
    }

    inline void* take_own(size_t bin) {
        void* block = nullptr;
        copies_.try_own([&](Local& local) {
            block = local.take(bin);
            if (Span* spare = block ? nullptr : local.take_spare(bin)) {
                local.adopt(spare);
                block = local.take(bin);
            }
            return true;
        });
        return block;
    }

    [[gnu::noinline]] void* allocate_with_lock(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        const size_t rounded = Heap::size_in_span(size, align);
        if (Sizes::has_bin(rounded) && open_post())
            if (void* block = take_own(Sizes::bin_for(rounded))) return block;

        const Lock lock;
        const typename H::Pin pin;
        if (Local* local = Sizes::has_bin(rounded) ? own(lock, pin) : nullptr) {
            local->may_own = true;
            if (has_grown()) collect(lock, [] {});
            heap().supply_.shed();
            void* block = local->take(Sizes::bin_for(rounded));
            if (!block) block = heap().take_from_new_span(*local, Sizes::bin_for(rounded));
            if (block) return block;
        }
        return or_drained(lock, [=](auto& all) { return all.allocate(size, align); });
    }

    /// Frees the blocks of this processor's inbox; false if there are none. They come from
    /// another's cache, which is slow, so it does that with the lock given up.
    bool open_post() {
        if (!copies_.try_own([](Local& local) { return load_shared(local.incoming) != 0; }))
            return false;
        {
            const Lock lock;
            const typename H::Pin pin;
            Local* local = own(lock, pin);
            if (local && local->arrived.is_empty()) local->arrived = post_.take_inbox(*local);
        }
        void* block = nullptr;
        const auto pop = [&](Local& local) {
            block = local.arrived.is_empty() ? nullptr : local.arrived.pop();
            return block != nullptr;
        };
        while (copies_.try_own(pop)) deallocate(block);
        return true;
    }

    /// The processors may have what the heap lacks.
    void* or_drained(const Lock& held, auto attempt) {
        if (void* block = attempt(Shared.open(held))) return block;
        drain(held);
        return attempt(Shared.open(held));
    }

    // Freeing.

    [[gnu::noinline]] void deallocate_slowly(void* block) {
        if (!block) return;
        Span* emptied = nullptr;
        bool has_batch = false;
        const bool is_freed = copies_.try_own([&](Local& local) {
            Span* span = span_of_live(block);
            if (span && is_owner(local, span)) {
                if (span->put(block) && local.move(span) && !local.keep_spare(span)) emptied = span;
            } else if (span) {
                local.outbox.push(block);
                local.outgoing += Policy::postage(span->block_size);
                has_batch = local.outgoing >= Policy::batch_postage;
            }
            return span != nullptr;
        });
        if (is_freed && !emptied && !has_batch) return;

        const Lock lock;
        const typename H::Pin pin;
        Local* local = own(lock, pin);
        if (emptied) heap().supply_.put(emptied);
        if (has_batch && local) post_.send(heap(), *local);
        if (!is_freed) deallocate_under(lock, local, block);
        if (post_.uncollected() > Policy::most_postage) take_over_all(lock);
        heap().supply_.shed();
    }

    void deallocate_under(const Lock& held, Local* local, void* block) {
        if (!heap().span_of(block))
            Shared.open(held).deallocate(block);
        else if (checked_size(held, block) != 0)
            post_.deliver(heap(), local, block);
    }

    // Stopping all processors.

    /// Afterwards every free block is on its span's list. `then()` runs while all are still
    /// stopped.
    void collect(const Lock& held, auto then) const {
        copies_.claim_all(held);
        copies_.for_each_claimed([&](Local& local) { post_.send(heap(), local); });
        copies_.for_each_claimed([&](Local& local) { post_.receive(heap(), local); });
        copies_.for_each_claimed([&](Local& local) {
            post_.receive(heap(), local); // a block that the round before has passed on
            give_up_empty_spans(local);
        });
        then();
        copies_.release_all(held);
        collected_at_ = heap().supply_.in_blocks();
    }

    /// Where there are many processors, what the idle ones keep adds up.
    bool has_grown() const {
        if (H::count < Policy::many_processors) return false;
        collected_at_ = std::min(collected_at_, heap().supply_.in_blocks());
        return heap().supply_.in_blocks() > collected_at_ + Policy::growth_between_collections;
    }

    static void give_up_empty_spans(Local& local) {
        if (!local.may_own) return;
        heap().empty_bins(local);
        for (size_t bin = 0; bin < Sizes::count; ++bin)
            while (Span* span = local.take_spare(bin)) heap().supply_.put(span);
    }

    /// Its full spans stay its own.
    static void take_over(Local& local) {
        if (!local.may_own) return;
        for (size_t bin = 0; bin < Sizes::count; ++bin)
            while (Span* span = local.surrender(bin)) heap().bins_.adopt(span);
    }

    /// Blocks of those spans then go straight home, and so a span that empties is free at once.
    void take_over_all(const Lock& held) const {
        collect(held, [&] { copies_.for_each_claimed(take_over); });
    }

    // Draining changes nothing that a caller can see.
    mutable Copies<H, Local> copies_;
    mutable Post<Heap> post_;
    mutable size_t collected_at_ = 0; // the fewest bytes in spans since the last collection
};

} // namespace mm::spans
