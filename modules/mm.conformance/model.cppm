// The model: a plain list of the blocks that should be live. Each step does one operation on the
// allocator and on the list, and compares. Seeded tests and the fuzzers both drive it.
export module mm.conformance:model;
import mm.any;
import :trial;

export namespace mm::conformance {

class Model {
public:
    /// Blocks must lie in the trial's memory. `largest` bounds the sizes asked for.
    Model(Trial& trial, size_t largest)
        : trial_(trial), allocator_(trial.allocator), largest_(largest), initial_(trial.settled()) {
    }

    /// `choices.below(n)` decides what happens.
    template <class Choices>
    void step(Choices& choices) {
        Block& block = blocks_[choices.below(blocks_.size())];
        const size_t scale = size_t{16} << choices.below(std::bit_width(largest_ / 16));
        const uint32_t action = choices.below(16);
        // One kind of realloc grows the block slightly from its current size.
        const size_t size =
            action == 4 ? block.size + 1 + choices.below(16) : 1 + choices.below(scale);
        if (block.address == 0)
            allocate(block, size, action < 3 ? allocator_.traits.alignment << choices.below(7) : 1);
        else if (action < 5 && allocator_.traits.is_heap)
            reallocate(block, size);
        else
            release(block);
        if (action != 15) return;
        const size_t used = allocator_.stats().used;
        trial_.expect(used >= live_, "used must count every live byte: it is {}, with {} live",
                      used, live_);
        trial_.expect_sound();
    }

    void release_all() {
        for (Block& block : blocks_)
            if (block.address != 0 && !trial_.failed()) release(block);
    }

    /// Frees every block. An allocator that reclaims must then be as it was at first.
    void finish() {
        release_all();
        if (!allocator_.traits.reclaims) return;
        const size_t used = trial_.settled().used;
        trial_.expect(used == initial_.used,
                      "freeing every block must bring used back to {}: it is {}", initial_.used,
                      used);
    }

private:
    struct Block {
        uintptr_t address = 0;
        size_t size = 0;
        uint32_t tag = 0;
    };

    void allocate(Block& block, size_t size, size_t alignment) {
        const uintptr_t address = allocator_.allocate(size, alignment);
        if (address == 0) return expect_out_of_memory(size + alignment);
        trial_.expect(address % alignment == 0,
                      "a block must have the alignment that was asked for");
        admit(block, address, size);
    }

    void reallocate(Block& block, size_t size) {
        if (!is_intact(block)) return;
        const uintptr_t address = allocator_.reallocate(block.address, size);
        if (address == 0) {
            is_intact(block);
            return expect_out_of_memory(size);
        }
        const Block old = std::exchange(block, {});
        live_ -= old.size;
        if (is_in_bounds(address, size) && is_intact({address, std::min(size, old.size), old.tag}))
            admit(block, address, size);
    }

    void release(Block& block) {
        if (!is_intact(block)) return;
        allocator_.deallocate(block.address, block.size);
        live_ -= std::exchange(block, {}).size;
    }

    void admit(Block& block, uintptr_t address, size_t size) {
        if (allocator_.traits.sized) {
            trial_.expect(allocator_.size_of(address) >= size,
                          "a block must be as large as was asked: size_of gives {}",
                          allocator_.size_of(address));
            size = allocator_.size_of(address);
        }
        trial_.expect(address % allocator_.traits.alignment == 0,
                      "every block must have the allocator's own alignment of {}",
                      allocator_.traits.alignment);
        for (const Block& other : blocks_)
            trial_.expect(address >= other.address + other.size || other.address >= address + size,
                          "blocks must not overlap: {} bytes at {} meet the {} live bytes at {}",
                          size, support::Hex{address}, other.size, support::Hex{other.address});
        if (!is_in_bounds(address, size) || trial_.failed()) return;
        block = {address, size, ++tags_};
        live_ += size;
        if (allocator_.traits.is_heap) write_pattern(address, size, block.tag);
    }

    /// An allocation may fail unless there was plenty of room, even after a buddy system's
    /// rounding.
    void expect_out_of_memory(size_t size) {
        const size_t largest = allocator_.stats().largest_free;
        trial_.expect(largest < 4 * (size + allocator_.traits.alignment) + 512,
                      "a request must succeed when there is room: largest_free is {}", largest);
    }

    bool is_in_bounds(uintptr_t address, size_t size) {
        return trial_.expect(size <= trial_.size && address - trial_.base <= trial_.size - size,
                             "a block must lie in the {} bytes at {} that were given", trial_.size,
                             support::Hex{trial_.base});
    }

    bool is_intact(const Block& block) {
        return !allocator_.traits.is_heap ||
               trial_.expect_intact(block.address, block.size, block.tag);
    }

    Trial& trial_;
    AnyAllocator& allocator_;
    size_t largest_;
    Stats initial_;
    std::array<Block, 96> blocks_{};
    size_t live_ = 0;
    uint32_t tags_ = 0;
};

/// Gives a heap that joins regions more of the trial's memory: pieces that touch what it has,
/// overlap it, or lie apart.
class RegionModel {
public:
    /// The heap has the first `size` bytes.
    RegionModel(Trial& trial, size_t size) : trial_(trial) { given_[0] = {0, size}; }

    template <class Choices>
    void step(Choices& choices) {
        if (!trial_.allocator.traits.joins_regions || count_ == given_.size()) return;
        const Piece near = given_[choices.below(count_)];
        const size_t size = 128 + choices.below(16 * kib);
        const std::array begins{near.end, near.begin - size, near.end - 1, near.begin - size + 1,
                                size_t{choices.below(trial_.size)}};
        const size_t begin = begins[choices.below(begins.size())];
        if (begin >= trial_.size || size > trial_.size - begin) return;
        const bool overlaps = std::any_of(given_.begin(), given_.end(), [&](Piece piece) {
            return begin < piece.end && piece.begin < begin + size;
        });
        trial_.expect(trial_.allocator.add_region(trial_.base + begin, size) != overlaps,
                      overlaps ? "a region that overlaps the heap must be refused"
                               : "a region that overlaps nothing must be accepted");
        if (!overlaps) given_[count_++] = {begin, begin + size};
    }

private:
    struct Piece {
        size_t begin = 0;
        size_t end = 0;
    };

    Trial& trial_;
    std::array<Piece, 48> given_{};
    size_t count_ = 1;
};

/// Runs `steps` seeded operations on the allocator as it stands.
void exercise(Trial& trial, size_t largest, unsigned steps) {
    support::Random random(trial.seed);
    Model model(trial, largest);
    for (unsigned step = 0; step < steps && !trial.failed(); ++step) model.step(random);
    model.finish();
}

} // namespace mm::conformance
