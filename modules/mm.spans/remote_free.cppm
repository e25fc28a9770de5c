// Only its owner touches a span. So a block that is freed on another processor is sent home by
// post, as in snmalloc:
//
//     processor 1 frees it  ->  its outbox  ==>  the inbox of processor 0  ==>  the span
//                                  when that has a batch     when that next needs a span
//
// The two long arrows take the lock, so there is no atomic exchange anywhere.
export module mm.spans:post;
import mm;
import :algorithm;
import :interface;
import :policy;

export namespace mm::spans {

/// One processor's share.
template <size_t Count>
struct Local : Bins<Count> {
    FreeList outbox;
    size_t outgoing = 0; // by Policy::postage()
    FreeList arrived;    // taken from the inbox, and not yet freed
    FreeList inbox;      // this and its postage are under the lock
    size_t incoming = 0;

    std::array<Span*, Count> spares{}; // empty spans: a stack for each bin, by `previous`
    size_t spare_pages = 0;

    bool may_own = false; // so that no one searches the bins of a processor that never allocated

    /// False if it has enough.
    inline bool keep_spare(Span* span) {
        if (spare_pages + span->pages > Policy::most_spare_pages) return false;
        span->previous = std::exchange(spares[span->bin], span);
        spare_pages += span->pages;
        return true;
    }

    inline Span* take_spare(size_t bin) {
        if (!spares[bin]) return nullptr;
        spare_pages -= spares[bin]->pages;
        return std::exchange(spares[bin], spares[bin]->previous);
    }

    /// For the child of a fork, if this may be half changed. Its free blocks are lost.
    void abandon() {
        for (size_t bin = 0; bin < Count; ++bin) this->leave_current(bin);
        *this = {};
        may_own = true; // its full spans
    }
};

/// All of it is under the lock, and none of it pauses.
template <class Heap>
class Post {
public:
    using Local = spans::Local<Heap::Sizes::count>;

    /// `local` is a processor's share that we may use, or null.
    void deliver(Heap& heap, Local* local, void* block) {
        Span* span = heap.span_of(block);
        auto* owner = static_cast<Heap::Bins*>(span->owner);
        if (owner == local || owner == &heap.bins_) {
            if (span->put(block) && owner->move(span)) heap.supply_.put(span);
        } else {
            Local& addressee = *static_cast<Local*>(owner);
            addressee.inbox.push(block);
            store_shared(addressee.incoming,
                         addressee.incoming + Policy::postage(span->block_size));
            uncollected_ += Policy::postage(span->block_size);
        }
    }

    void send(Heap& heap, Local& local) {
        while (!local.outbox.is_empty()) deliver(heap, &local, local.outbox.pop());
        local.outgoing = 0;
    }

    FreeList take_inbox(Local& local) {
        uncollected_ -= local.incoming;
        store_shared(local.incoming, 0);
        return std::exchange(local.inbox, {});
    }

    /// A span may have changed hands since its block was sent, so each is delivered anew.
    void receive(Heap& heap, Local& local) {
        for (FreeList blocks : {std::exchange(local.arrived, {}), take_inbox(local)})
            while (!blocks.is_empty()) deliver(heap, &local, blocks.pop());
    }

    /// The postage of all inboxes.
    size_t uncollected() const { return uncollected_; }

private:
    size_t uncollected_ = 0;
};

} // namespace mm::spans
