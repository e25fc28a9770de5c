// What a heap that resizes and slides blocks must do.
module mm.conformance;

namespace mm::conformance {
namespace {

void grows_over_a_freed_neighbour(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    for (const size_t size : {40, 2000, 20000}) {
        trial.start(arena_size);
        const std::array blocks{heap.allocate(size), heap.allocate(size), heap.allocate(size)};
        heap.deallocate(blocks[1], size);
        trial.expect(heap.reallocate(blocks[0], 2 * size) == blocks[0],
                     "a block must grow in place over free memory");
        trial.expect(heap.reallocate(blocks[2], 5 * size) == blocks[2],
                     "a block must grow in place over free memory");
    }
}

void grows_into_the_block_before(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    for (const size_t size : {200, 30000}) {
        trial.start(size * 2 + size / 8 + 128);
        const uintptr_t first = heap.allocate(size);
        const uintptr_t second = heap.allocate(size);
        if (!trial.expect_served(second)) return;
        write_pattern(second, size, 1);
        heap.deallocate(first, size);
        if (!trial.expect(heap.reallocate(second, 2 * size) == first,
                          "a block must grow into the free one before it, at {}",
                          support::Hex{first}))
            return;
        trial.expect_intact(first, size, 1);
        trial.expect_sound();
    }
}

void shrinks_in_place(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    trial.start(arena_size);
    const uintptr_t block = heap.allocate(20000, 4096);
    for (size_t size = 20000; size != 0; size /= 3)
        trial.expect(heap.reallocate(block, size) == block && heap.size_of(block) < 2 * size + 64,
                     "a block that shrinks must stay where it is, and give up its tail");
}

void seldom_copies_slowly_growing_buffers(Trial& trial) {
    trial.start(arena_size);
    std::array<uintptr_t, 3> buffers{};
    unsigned moves = 0;
    for (size_t size = 4 * kib; size <= 8 * kib; size += 8) {
        for (uintptr_t& buffer : buffers) {
            const uintptr_t grown = trial.allocator.reallocate(buffer, size);
            if (!trial.expect_served(grown)) return;
            moves += std::exchange(buffer, grown) != grown ? 1 : 0;
        }
    }
    trial.expect(moves <= 16 * buffers.size(),
                 "slowly growing buffers must seldom move: three moved {} times", moves);
}

void stays_compact_under_rising_sizes(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    trial.start(arena_size);
    for (size_t size = 4 * kib; size <= 8 * kib; size += 8) {
        const uintptr_t scratch = heap.allocate(size);
        trial.expect(scratch - trial.base < arena_size / 2,
                     "one block at a time, of rising sizes, must stay below {}",
                     support::Hex{trial.base + arena_size / 2});
        trial.expect_served(heap.allocate(12));
        heap.deallocate(scratch, size);
    }
}

constexpr std::array cases{
    Case{"grows in place over a freed neighbour", grows_over_a_freed_neighbour},
    Case{"grows into the free block before", grows_into_the_block_before},
    Case{"shrinks in place", shrinks_in_place},
    Case{"seldom copies slowly growing buffers", seldom_copies_slowly_growing_buffers},
    Case{"stays compact under rising sizes", stays_compact_under_rising_sizes},
};

} // namespace

std::span<const Case> realloc_cases() { return cases; }

} // namespace mm::conformance
