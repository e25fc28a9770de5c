// In ample memory, the footprint of the quick-fit heap `slab` is at most 1.5 times that of TLSF,
// plus 128 KiB. The footprint is how far into the arena the blocks have reached.
#include <algorithm>
#include <doctest/doctest.h>
#include <memory>
#include <vector>
import fixtures;
import mm.slab;
import mm.tlsf;

namespace {

using mm::kib, mm::mib;

/// Calls a heap, and records the highest address that its blocks have reached.
struct Meter {
    uintptr_t allocate(size_t size) { return note(heap.allocate(size), size); }
    uintptr_t reallocate(uintptr_t block, size_t size) {
        return note(heap.reallocate(block, size), size);
    }
    void free(uintptr_t block) const { heap.deallocate(block, 0); }

    void free_shuffled(std::vector<uintptr_t>& blocks) {
        for (; !blocks.empty(); blocks.pop_back())
            free(std::exchange(blocks[random.below(blocks.size())], blocks.back()));
    }

    uintptr_t note(uintptr_t block, size_t size) {
        top = block == 0 ? ~uintptr_t{0} : std::max(top, block + size);
        return block;
    }

    mm::AnyAllocator& heap;
    uintptr_t top = 0;
    support::Random random{1};
};

template <class Heap>
size_t footprint(void (*workload)(Meter&)) {
    const fixtures::Arena arena(48 * mib);
    const auto heap = std::make_unique<mm::Erased<Heap>>();
    heap->allocator.add_region(arena.region);
    Meter meter{*heap};
    workload(meter);
    return meter.top - mm::address_of(arena.region.data());
}

void compare(void (*workload)(Meter&)) {
    CHECK(footprint<mm::slab::Heap<>>(workload) <=
          footprint<mm::tlsf::Heap<>>(workload) * 3 / 2 + 128 * kib);
}

} // namespace

TEST_CASE("one block at a time, of rising and of falling sizes") {
    compare([](Meter& heap) {
        for (size_t size = 8; size < 20000; size += 8) heap.free(heap.allocate(size));
        for (size_t size = 20000; size != 0; size -= 8) heap.free(heap.allocate(size));
    });
}

TEST_CASE("a buffer grows in small steps, and a small block stays after each one") {
    compare([](Meter& heap) {
        uintptr_t buffer = 0;
        for (size_t size = 8; size < 20000; size += 8) {
            buffer = heap.reallocate(buffer, size);
            heap.allocate(12);
        }
    });
}

TEST_CASE("phases of ever larger blocks, each freed in random order") {
    compare([](Meter& heap) {
        std::vector<uintptr_t> blocks;
        for (size_t size = 12; size < 2 * mib; size *= 5) {
            while (blocks.size() * size < 2 * mib) blocks.push_back(heap.allocate(size));
            heap.free_shuffled(blocks);
        }
    });
}

TEST_CASE("small blocks are freed between large ones, and then one request needs it all") {
    compare([](Meter& heap) {
        std::vector<uintptr_t> blocks;
        for (int count = 0; count < 200; ++count)
            for (const size_t size : {600, 20000}) blocks.push_back(heap.allocate(size));
        heap.free_shuffled(blocks);
        heap.allocate(200 * size_t{20000});
    });
}

TEST_CASE("random sizes come and go") {
    compare([](Meter& heap) {
        std::vector<uintptr_t> blocks(50);
        for (int round = 0; round < 30000; ++round) {
            uintptr_t& block = blocks[heap.random.below(blocks.size())];
            heap.free(block);
            block = heap.allocate(1 + heap.random.below(16 << heap.random.below(10)));
        }
    });
}

TEST_CASE("rising sizes stay compact in a region that lies below one in use") {
    const fixtures::Arena arena(4 * mib);
    const auto heap = std::make_unique<mm::Erased<mm::slab::Heap<>>>();
    heap->allocator.add_region(arena.region.last(4 * kib));
    REQUIRE(heap->allocate(3000) != 0);
    heap->allocator.add_region(arena.region.first(3 * mib));
    Meter meter{*heap};
    for (size_t size = 4 * kib; size <= 8 * kib; size += 8) meter.free(meter.allocate(size));
    CHECK(meter.top - mm::address_of(arena.region.data()) < 160 * kib);
}
