// One processor's free blocks of one size. They are linked through their own first words.
//
//     loaded -> block -> block                  `room` more would make it a whole batch
//     spare  -> block -> block -> block         a whole batch, or nothing
export module mm.percpu:shelf;
import mm;

namespace mm::percpu {

/// The start of a cached block.
struct [[gnu::may_alias]] Link {
    /// Any unlikely number does. Where a live block has it by chance, that only costs a drain.
    static constexpr uintptr_t cached_mark = 0x6DB7C5E3;

    Link* next;
    uintptr_t mark;
    Link* next_batch; // in the first block of a batch
};

/// A stack of batches.
class Batches {
public:
    inline bool is_empty() const { return top_ == nullptr; }

    /// Ignores null.
    inline void push(Link* batch) {
        if (!batch) return;
        batch->next_batch = top_;
        top_ = batch;
    }

    inline Link* pop() {
        Link* batch = top_;
        top_ = batch->next_batch;
        return batch;
    }

private:
    Link* top_ = nullptr;
};

class Shelf {
public:
    /// Null if `loaded` is empty.
    inline void* pop() {
        Link* link = loaded_;
        if (!link) [[unlikely]]
            return nullptr;
        loaded_ = link->next;
        // The next pop reads it, and it may have gone cold. This saves 5 to 15% of malloc's time.
        __builtin_prefetch(loaded_, 1);
        ++room_;
        link->mark = 0;
        return link;
    }

    /// False if `loaded` is full.
    inline bool push(void* block) {
        if (room_ == 0) [[unlikely]]
            return false;
        auto* link = static_cast<Link*>(block);
        link->next = loaded_;
        link->mark = Link::cached_mark;
        loaded_ = link;
        --room_;
        return true;
    }

    /// Turns to the spare if need be. False if both are empty.
    inline bool prepare_pop() {
        if (loaded_) return true;
        if (!spare_) return false;
        loaded_ = std::exchange(spare_, nullptr);
        room_ = 0;
        return true;
    }

    /// Makes `loaded` the spare if need be. False if both are full.
    inline bool prepare_push() {
        if (room_ != 0) return true;
        if (spare_ || batch_ == 0) return false;
        spare_ = std::exchange(loaded_, nullptr);
        room_ = batch_;
        return true;
    }

    /// The blocks in this shelf's batches. It is 0 at first, so the first call takes the lock.
    inline size_t batch() const { return batch_; }

    /// Moves every block to `leavers`, and goes on with batches of another length.
    inline void restart(size_t batch, Batches& leavers) {
        leavers.push(std::exchange(loaded_, nullptr));
        leavers.push(std::exchange(spare_, nullptr));
        batch_ = batch;
        room_ = batch;
    }

    /// The shelf must be empty, and the blocks a whole batch.
    inline void load(Link* blocks) {
        loaded_ = blocks;
        room_ = 0;
    }

    /// The shelf must be full. Returns its older batch, and can then take a push.
    inline Link* unload() {
        Link* older = spare_;
        spare_ = std::exchange(loaded_, nullptr);
        room_ = batch_;
        return older;
    }

private:
    Link* loaded_ = nullptr;
    size_t room_ = 0;
    size_t batch_ = 0;
    Link* spare_ = nullptr;
};

} // namespace mm::percpu
