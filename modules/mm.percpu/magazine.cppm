// A magazine is a stack of cached blocks of one size class. Bonwick's magazines are arrays of
// pointers. Ours are linked through the blocks themselves, so an empty one is just a null pointer.
//
// A CPU has two magazines for each class. Here their capacity is 3:
//
//     loaded   -> block -> block             any number of blocks; there is room for 1 more
//     previous -> block -> block -> block    always either full or empty
export module mm.percpu:magazine;
import mm;

namespace mm::percpu {

/// The first three words of a cached block. A pointer to its first block stands for a magazine.
struct [[gnu::may_alias]] CachedBlock {
    /// This value reveals a double free. If a live block holds it by chance, that costs a drain.
    static constexpr uintptr_t cached_mark = 0x6DB7C5E3;

    CachedBlock* next;
    uintptr_t mark;
    CachedBlock* next_magazine; // used only in the first block of a magazine on a MagazineStack
};

class MagazineStack {
public:
    inline bool is_empty() const { return top_ == nullptr; }

    /// Ignores an empty magazine.
    inline void push(CachedBlock* magazine) {
        if (!magazine) return;
        magazine->next_magazine = top_;
        top_ = magazine;
    }

    /// The stack must not be empty.
    inline CachedBlock* pop() {
        CachedBlock* magazine = top_;
        top_ = magazine->next_magazine;
        return magazine;
    }

private:
    CachedBlock* top_ = nullptr;
};

/// One CPU's two magazines of one size class.
class MagazinePair {
public:
    /// Returns null if the loaded magazine is empty.
    inline void* pop() {
        CachedBlock* block = loaded_;
        if (!block) [[unlikely]]
            return nullptr;
        loaded_ = block->next;
        // The next pop reads that block, which may have left the CPU's data cache. Prefetching it
        // saves 5 to 15% of malloc's time.
        __builtin_prefetch(loaded_, 1);
        ++room_;
        block->mark = 0;
        return block;
    }

    /// Returns false if the loaded magazine is full.
    inline bool push(void* address) {
        if (room_ == 0) [[unlikely]]
            return false;
        auto* block = static_cast<CachedBlock*>(address);
        block->next = loaded_;
        block->mark = CachedBlock::cached_mark;
        loaded_ = block;
        --room_;
        return true;
    }

    /// Swaps the magazines if the loaded one is empty. Returns false if both are empty.
    inline bool prepare_pop() {
        if (loaded_) return true;
        if (!previous_) return false;
        loaded_ = std::exchange(previous_, nullptr);
        room_ = 0;
        return true;
    }

    /// Swaps the magazines if the loaded one is full. Returns false if both are full.
    inline bool prepare_push() {
        if (room_ != 0) return true;
        if (previous_ || capacity_ == 0) return false;
        previous_ = std::exchange(loaded_, nullptr);
        room_ = capacity_;
        return true;
    }

    /// The blocks that each magazine can hold. It starts at 0, so the first call takes the lock.
    inline size_t capacity() const { return capacity_; }

    /// Moves every block to `evicted`, and sets a new capacity.
    inline void reset(size_t capacity, MagazineStack& evicted) {
        evicted.push(std::exchange(loaded_, nullptr));
        evicted.push(std::exchange(previous_, nullptr));
        capacity_ = capacity;
        room_ = capacity;
    }

    /// Loads a full magazine. Both of the pair must be empty.
    inline void load(CachedBlock* full) {
        loaded_ = full;
        room_ = 0;
    }

    /// Removes and returns the older magazine, which makes room for a push. Both must be full.
    inline CachedBlock* unload() {
        CachedBlock* older = previous_;
        previous_ = std::exchange(loaded_, nullptr);
        room_ = capacity_;
        return older;
    }

private:
    CachedBlock* loaded_ = nullptr;
    size_t room_ = 0; // how many more blocks the loaded magazine can take
    size_t capacity_ = 0;
    CachedBlock* previous_ = nullptr;
};

} // namespace mm::percpu
