// Members that a release exported, and that nothing else in this tree calls.
#include <doctest/doctest.h>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.freelist;
import mm.slab;
import mm.tlsf;

namespace {

using mm::tlsf::Block;

std::byte last_resort;
void* fall_back(size_t /*size*/, size_t /*align*/) { return &last_resort; }

/// Cached blocks of one size. The last of them is the head of its quick list.
struct WithCachedBlocks {
    static constexpr size_t count = 10;
    static constexpr size_t alignment = mm::tlsf::Heap<>::alignment;

    WithCachedBlocks() {
        heap.add_region(arena.region);
        classes.set_limit(mm::mib);
        for (size_t made = 0; made < count; ++made) {
            Block* block = Block::of(heap.allocate(40, alignment));
            const size_t index = classes.class_of(block);
            classes.charge(index);
            classes.push(block, index);
            blocks.push_back(block);
        }
    }

    fixtures::Arena arena;
    fixtures::Reports reports;
    mm::tlsf::Heap<> heap;
    mm::slab::Classes<alignment> classes;
    std::vector<Block*> blocks;
};

} // namespace

TEST_CASE_TEMPLATE("a full heap returns its fallback's result", Heap, mm::tlsf::Heap<>,
                   mm::slab::Heap<>) {
    static_assert(mm::FallsBack<Heap, fall_back>);
    const fixtures::Arena arena;
    Heap heap;
    CHECK(heap.template allocate<fall_back>(100, 8) == &last_resort);
    CHECK(heap.template allocate<fall_back>(100, 256) == &last_resort);
    CHECK(heap.template allocate<fall_back>(0, 8) == nullptr);
    CHECK(heap.template allocate<>(100, 8) == nullptr);
    heap.add_region(arena.region);
    CHECK(heap.size_of(heap.template allocate<fall_back>(100, 8)) >= 100);
}

TEST_CASE_TEMPLATE("a heap that is assembled from the released layers works", Heap,
                   mm::freelist::WithRegions<16, mm::Regions<16>>,
                   mm::tlsf::Inspected<mm::tlsf::Core<mm::tlsf::Shape{}>>,
                   mm::slab::Inspected<mm::tlsf::Heap<>, mm::slab::Policy<false>>) {
    const fixtures::Arena arena;
    Heap heap;
    REQUIRE(heap.add_region(arena.region));
    void* block = mm::reallocate(heap, heap.allocate(100, 8), 5000);
    CHECK(heap.size_of(block) >= 5000);
    heap.deallocate(block);
    CHECK(heap.stats().used == 0);
    CHECK(heap.check());
}

TEST_CASE_FIXTURE(WithCachedBlocks, "a live block grows into the cached block after it") {
    Block* live = Block::of(heap.allocate(40, alignment));
    Block* cached = Block::of(heap.allocate(1000, alignment));
    cached->tag() += Block::cached_flag;
    const Block* end = cached->following();
    const Block* rest = mm::tlsf::Heap<>::shift_boundary(live, 256);
    CHECK(live->size() == 256);
    CHECK(live->following() == rest);
    CHECK(rest->following() == end);
    CHECK(rest->has(Block::cached_flag));
}

TEST_CASE_FIXTURE(WithCachedBlocks, "a block is withdrawn if it lies near the head of its list") {
    CHECK_FALSE(classes.withdraw(blocks[0]));
    CHECK(classes.withdraw(blocks[5]));
    CHECK_FALSE(classes.withdraw(blocks[5]));
    CHECK(classes.bytes() == (count - 1) * blocks[0]->size());
    CHECK(classes.check("mine"));
}

TEST_CASE_FIXTURE(WithCachedBlocks, "each sweep evicts a few blocks, from the head of the list") {
    std::vector<Block*> evicted;
    const auto evict = [&](Block* block) { evicted.insert(evicted.begin(), block); };
    classes.sweep(evict);
    CHECK(evicted.size() == 6);
    classes.sweep(evict);
    CHECK(evicted == blocks);
    CHECK(classes.bytes() == 0);
}

TEST_CASE_FIXTURE(WithCachedBlocks, "a corrupt list is reported under the given name") {
    blocks[3]->next = blocks[7];
    CHECK_FALSE(classes.check("mine"));
    CHECK(reports.take().ends_with("allocator=mine\n"));
}
