// What every heap must do.
module mm.conformance;

namespace mm::conformance {
namespace {

/// Allocates the largest available block. Returns 0 if there is none.
uintptr_t take_largest(Trial& trial) {
    for (size_t size = trial.settled().largest_free; size != 0; --size)
        if (const uintptr_t block = trial.allocator.allocate(size)) return block;
    return 0;
}

void fill_the_rest(Trial& trial) {
    while (take_largest(trial) != 0) {
    }
}

void keeps_a_block_that_cannot_grow(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    trial.start(4 * kib);
    const uintptr_t block = heap.allocate(100);
    if (!trial.expect_served(block)) return;
    write_pattern(block, 100, 1);
    const Stats before = trial.settled();
    const char* refusal =
        "a realloc that cannot be served must give null, and its size must not wrap";
    for (size_t below = 0; below < 64; ++below) {
        trial.expect(heap.reallocate(block, ~below) == 0, refusal);
        trial.expect(heap.reallocate(block, 0xFFFFFFC0 + below) == 0, refusal);
    }
    trial.expect(heap.reallocate(block, 8 * kib) == 0, refusal);
    trial.expect_stats(trial.settled(), before, "a failed realloc must change nothing");
    trial.expect_intact(block, 100, 1);
    heap.deallocate(block, 100);
}

void zeroes_and_refuses_a_wrapped_product(Trial& trial) {
    write_pattern(trial.base, 4 * kib, 1);
    trial.start(4 * kib);
    constexpr size_t root = size_t{1} << sizeof(size_t) * 4;
    trial.expect(trial.allocator.allocate_zeroed(root, root + 1) == 0,
                 "a product that wraps must be refused");
    trial.expect(trial.allocator.allocate_zeroed(3, ~size_t{0} / 3 + 1) == 0,
                 "a product that wraps must be refused");
    const std::byte* block = pointer_to(trial.allocator.allocate_zeroed(10, 33));
    trial.expect(block && std::count(block, block + 330, std::byte{0}) == 330,
                 "the block must be all zeros");
}

void stays_inside_tiny_regions(Trial& trial) {
    constexpr size_t margin = 64;
    for (size_t size = 0; size <= 128; ++size) {
        for (size_t offset = 0; offset < 16; ++offset) {
            const uintptr_t begin = trial.base + margin + offset;
            write_pattern(begin - margin, margin, 1);
            write_pattern(begin + size, margin, 2);
            trial.allocator.reset();
            const bool accepted = trial.allocator.add_region(begin, size);
            while (const uintptr_t block = trial.allocator.allocate(1)) {
                if (!trial.expect(accepted && block - begin < size,
                                  "a block must lie in an accepted region: here {} bytes at {}",
                                  size, support::Hex{begin}))
                    return;
                write_pattern(block, std::max<size_t>(trial.allocator.size_of(block), 1), 3);
            }
            trial.expect(holds_pattern(begin - margin, margin, 1) &&
                             holds_pattern(begin + size, margin, 2),
                         "nothing may be written outside the region of {} bytes at {}", size,
                         support::Hex{begin});
        }
    }
}

void uses_every_region(Trial& trial) {
    constexpr size_t size = 2001;
    trial.allocator.reset();
    for (const size_t index : {2, 0, 3, 1})
        trial.expect(trial.allocator.add_region(trial.base + index * page_size + index, size),
                     "regions must be accepted in any order and at any alignment");
    unsigned used = 0;
    for (int count = 0; count < 4; ++count) {
        const uintptr_t offset = trial.allocator.allocate(1200) - trial.base;
        if (!trial.expect(offset < 4 * page_size && offset % page_size + 1200 <= size + 3,
                          "each of four regions of {} bytes must serve one block", size))
            return;
        used |= 1U << offset / page_size;
    }
    trial.expect(used == 0b1111 && trial.allocator.allocate(1200) == 0,
                 "each of four regions of {} bytes must serve one block, and no more", size);
}

void loses_nothing_in_a_small_hole(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    if (!heap.traits.reclaims) return;
    trial.start(4 * kib);
    heap.allocate(8);
    const uintptr_t hole = heap.allocate(256);
    fill_the_rest(trial);
    heap.deallocate(hole, 256);
    const Stats before = trial.settled();
    for (size_t alignment = 4; alignment <= 64; alignment *= 2) {
        for (size_t size = 1; size <= 256; ++size) {
            const uintptr_t block = heap.allocate(size, alignment);
            trial.expect(block != 0 || size > 64, "a hole of 256 bytes must serve a small request");
            heap.deallocate(block, size);
            trial.expect_stats(trial.settled(), before,
                               "a freed block must coalesce with what was split from it");
        }
    }
}

/// Aligned blocks of 32 sizes from `least` on, with a block of one byte after each.
void align_a_batch(Trial& trial, size_t alignment, size_t least) {
    trial.start(arena_size);
    std::array<uintptr_t, 64> blocks{};
    const auto size_at = [least](size_t index) { return index % 2 == 0 ? least + index / 2 : 1; };
    for (size_t index = 0; index < blocks.size(); ++index) {
        const size_t wanted = index % 2 == 0 ? alignment : 1;
        blocks[index] = trial.allocator.allocate(size_at(index), wanted);
        if (!trial.expect_served(blocks[index]) ||
            !trial.expect(blocks[index] % wanted == 0,
                          "a block must have the alignment that was asked for"))
            return;
        write_pattern(blocks[index], size_at(index), index);
    }
    for (size_t index = 0; index < blocks.size(); ++index)
        trial.expect_intact(blocks[index], size_at(index), index,
                            "blocks must not overlap: the {} bytes at {} were written over");
}

void aligns_without_overlap(Trial& trial) {
    for (size_t alignment = 8; alignment <= 4096; alignment *= 2)
        for (const size_t least : {1, 33}) align_a_batch(trial, alignment, least);
}

void coalesces_in_every_order(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    if (!heap.traits.reclaims) return;
    std::array<size_t, 4> order{0, 1, 2, 3};
    for (bool more = true; more; more = std::next_permutation(order.begin(), order.end())) {
        trial.start(4 * kib);
        const Stats before = trial.settled();
        const std::array blocks{heap.allocate(800), heap.allocate(800), heap.allocate(800),
                                take_largest(trial)};
        trial.expect(blocks[3] != 0 && heap.allocate(1) == 0,
                     "three blocks and then largest_free must fill the region");
        for (const size_t index : order) heap.deallocate(blocks[index], 0);
        trial.expect(before.free == before.largest_free, "a fresh region must be one free block");
        trial.expect_stats(trial.settled(), before, "free neighbours must coalesce");
    }
}

void reuses_an_exact_hole(Trial& trial) {
    if (!trial.allocator.traits.reclaims) return;
    for (const size_t size : {1030, 20030}) {
        trial.start(64 * kib);
        const uintptr_t block = trial.allocator.allocate(size);
        fill_the_rest(trial);
        trial.allocator.deallocate(block, size);
        trial.expect(trial.allocator.allocate(size) == block,
                     "a full heap must reuse the hole of that size at {}", support::Hex{block});
    }
}

void serves_a_large_block_from_small_ones(Trial& trial) {
    AnyAllocator& heap = trial.allocator;
    if (!heap.traits.reclaims) return;
    trial.start(64 * kib);
    // The arena beyond the heap holds the list.
    const std::span blocks(pointer_to<uintptr_t>(trial.base + 64 * kib), 8 * kib);
    size_t count = 0;
    while (count < blocks.size() && (blocks[count] = heap.allocate(24 + count % 200)) != 0) ++count;
    while (count != 0) heap.deallocate(blocks[--count], 0);
    trial.expect_served(heap.allocate(56 * kib),
                        "free neighbours must coalesce: all of 64 KiB has been freed");
}

void reports_realloc_of_a_freed_block(Trial& trial) {
    if (!trial.allocator.traits.reclaims) return;
    trial.start(4 * kib);
    const uintptr_t block = trial.allocator.allocate(100);
    trial.allocator.deallocate(block, 100);
    trial.expect(trial.allocator.reallocate(block, 200) == 0 && trial.take_report(),
                 "realloc of a freed block must be reported, and give null");
}

constexpr std::array cases{
    Case{"keeps a block that cannot grow", keeps_a_block_that_cannot_grow},
    Case{"zeroes for calloc and refuses a wrapped product", zeroes_and_refuses_a_wrapped_product},
    Case{"stays inside tiny misaligned regions", stays_inside_tiny_regions},
    Case{"uses every region", uses_every_region},
    Case{"loses nothing in a small hole", loses_nothing_in_a_small_hole},
    Case{"aligns without overlap", aligns_without_overlap},
    Case{"coalesces four blocks in every order", coalesces_in_every_order},
    Case{"reuses a hole of exactly the size", reuses_an_exact_hole},
    Case{"serves a large block from small freed ones", serves_a_large_block_from_small_ones},
    Case{"reports realloc of a freed block", reports_realloc_of_a_freed_block},
};

} // namespace

std::span<const Case> heap_cases() { return cases; }

} // namespace mm::conformance
