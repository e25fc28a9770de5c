// Sizes kept by page, after Linux's SLUB. mimalloc, jemalloc and tcmalloc have the same idea.
//
// A span is a run of pages that is cut into blocks of one size. The blocks need no header: an
// address leads to its page, and a map leads from the page to the span's record.
//
// Each size has a bin, which allocates from one span, its current one. That span's free blocks are
// the bin's ready list. Any other span keeps its own list, and waits in the bin's queue if that is
// not empty. When the ready list runs out, the span that has waited longest becomes current.
//
//                        span A    span B    current   ready    queue
//     at first           # # #     # # .     B         B2                A is full, so on no list
//     free A1 and B0     # . #     . # .     B         B0 B2    A
//     allocate twice     # . #     # # #     B                  A
//     allocate: A1       # # #     # # #     A
//     free all of B      # # #     . . .     A                           B may now serve any size
//
// Invariants: a span is current, or full, or in the queue; a free block has the mark.
// Cost: a pop, or a look in the map and a push. Sizes round up by at most an eighth.
// Do not choose it if memory is tight: each size in use holds a page or more, and a single live
// block keeps its whole span from other sizes.
export module mm.spans:algorithm;
import mm.vocabulary;

export namespace mm::spans {

/// What a block holds while it is free. Its size is at least this.
struct FreeBlock {
    /// A block that is freed with this in it is probably free already.
    static constexpr uintptr_t free_mark = 0x5BA2F4EF;

    FreeBlock* next;
    uintptr_t mark;
};

class FreeList {
public:
    inline bool is_empty() const { return first_ == nullptr; }
    inline const FreeBlock* first() const { return first_; }

    inline void push(void* address) {
        auto* block = static_cast<FreeBlock*>(address);
        block->next = first_;
        block->mark = FreeBlock::free_mark;
        first_ = block;
    }

    /// The list must not be empty.
    inline void* pop() {
        FreeBlock* block = first_;
        first_ = block->next;
        block->mark = 0;
        return block;
    }

private:
    FreeBlock* first_ = nullptr;
};

struct Span {
    FreeList* list = &free; // where its freed blocks go: while it is current, the ready list

    /// How many more frees may come before the span must move: into the queue if it is full, and
    /// out of it when it is empty. So a free has only this one number to test.
    uint32_t frees_until_move = 0;

    uint32_t block_size = 0;
    void* owner = nullptr; // the bins that it belongs to
    FreeList free;
    Span* next = nullptr; // the queue is a ring; null if it is not in it
    Span* previous = nullptr;
    uintptr_t start = 0;
    uint16_t capacity = 0;
    uint8_t pages = 0;
    uint8_t bin = 0;

    inline size_t bytes() const { return capacity * block_size; }

    inline bool has_block_at(const void* address) const {
        const size_t offset = address_of(address) - start;
        return offset < bytes() && static_cast<uint32_t>(offset) % block_size == 0;
    }

    /// Not for a span that is full or current.
    inline size_t free_count() const { return capacity - frees_until_move; }

    /// Returns whether the span must now move.
    inline bool put(void* block) {
        list->push(block);
        return --frees_until_move == 0;
    }

    /// Makes all of it free blocks, to be handed out in address order.
    inline void cut_into(size_t size, size_t count) {
        FreeList blocks;
        for (uintptr_t at = start + count * size; at != start;) blocks.push(pointer_to(at -= size));
        free = blocks;
        block_size = size;
        capacity = count;
    }
};

/// A bin for each of `Count` sizes. One processor uses them at a time.
template <size_t Count>
class Bins {
public:
    inline bool has_ready(size_t bin) const { return !ready_[bin].is_empty(); }
    inline void* pop(size_t bin) { return ready_[bin].pop(); }

    /// A block, from the queue if none is ready. Null if the queue is empty too.
    inline void* take(size_t bin) {
        if (!has_ready(bin)) {
            Span* span = queues_[bin];
            if (!span) return nullptr;
            dequeue(span);
            leave_current(bin);
            current_[bin] = span;
            ready_[bin] = std::exchange(span->free, {});
            span->list = &ready_[bin];
            span->frees_until_move = never;
        }
        return pop(bin);
    }

    /// For when Span::put() says so. Returns whether the span is now empty and has left.
    inline bool move(Span* span) {
        if (span == current_[span->bin]) return false; // even `never` comes round
        if (!span->next) {
            enqueue(span);
            span->frees_until_move = span->capacity - 1;
        }
        if (span->frees_until_move != 0) return false;
        disown(span);
        return true;
    }

    /// Takes charge of a span that has a free block.
    inline void adopt(Span* span) {
        store_shared(span->owner, this);
        pages_[span->bin] += span->pages;
        enqueue(span);
    }

    /// Gives up the span that has waited longest; null if there is none.
    inline Span* surrender(size_t bin) {
        Span* span = queues_[bin];
        if (span) disown(span);
        return span;
    }

    /// Makes the current span an ordinary one. Returns it if it is empty, and so has left.
    Span* settle(size_t bin) {
        Span* span = leave_current(bin);
        bool has_left = false;
        while (has_ready(bin)) has_left = span->put(pop(bin)) && move(span);
        return has_left ? span : nullptr;
    }

    /// Of all the bin's spans, the full ones too.
    size_t pages_in(size_t bin) const { return pages_[bin]; }

    const FreeList& ready(size_t bin) const { return ready_[bin]; }
    const Span* first_queued(size_t bin) const { return queues_[bin]; }

protected:
    /// The span then counts as full. Returns it; null if there is none.
    inline Span* leave_current(size_t bin) {
        Span* span = std::exchange(current_[bin], nullptr);
        if (!span) return nullptr;
        span->list = &span->free;
        span->frees_until_move = 1;
        return span;
    }

private:
    static constexpr uint32_t never = ~uint32_t{0};

    inline void disown(Span* span) {
        dequeue(span);
        pages_[span->bin] -= span->pages;
    }

    /// At the back. The longer a span waits, the more free blocks it has, so reloading is rare.
    inline void enqueue(Span* span) {
        Span*& first = queues_[span->bin];
        if (!first) {
            first = span->next = span->previous = span;
            return;
        }
        span->next = first;
        span->previous = first->previous;
        span->previous->next = span;
        first->previous = span;
    }

    inline void dequeue(Span* span) {
        Span*& first = queues_[span->bin];
        if (span->next == span) {
            first = nullptr;
        } else {
            if (first == span) first = span->next;
            span->previous->next = span->next;
            span->next->previous = span->previous;
        }
        span->next = nullptr;
    }

    std::array<FreeList, Count> ready_{};
    std::array<Span*, Count> current_{};
    std::array<Span*, Count> queues_{};
    std::array<uint32_t, Count> pages_{};
};

} // namespace mm::spans
