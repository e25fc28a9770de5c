// Members that a release exported, and that nothing else in this tree calls.
#include <algorithm>
#include <doctest/doctest.h>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.freelist;
import mm.paging;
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

namespace paging = mm::paging;

/// A page table format of a user's own, with the member names of the release that had them first.
struct OwnFormat : paging::UsualRules {
    using Entry = uint64_t;
    static constexpr unsigned top_level = 2, highest_leaf = 1, half_bits = 38, physical_bits = 52;
    static constexpr unsigned frame_shift = 12;
    static constexpr Entry valid = 1, kept = 2, large = 4, writable = 8;

    static constexpr Entry link(unsigned /*level*/) { return valid; }
    static constexpr Entry leaf(unsigned level) { return valid | paging::when(level != 0, large); }
    static constexpr bool is_link(Entry entry) { return (entry & large) == 0; }
    static constexpr paging::Use use_of(Entry /*entry*/) { return paging::Use::none; }
    static constexpr Entry forget(Entry entry, paging::Use /*use*/) { return entry; }
    static constexpr Entry first_part(Entry entry, unsigned /*level*/) { return entry & ~large; }
    static constexpr Entry permit(paging::Rights rights) {
        return paging::when(includes(rights, paging::Rights::write), writable);
    }
    static constexpr paging::Rights rights_of(Entry entry) {
        return paging::when((entry & writable) != 0, paging::Rights::write);
    }
    static constexpr Entry with_permission(Entry entry, Entry permission) {
        return (entry & ~writable) | permission;
    }
};

/// Table number n is at the physical address n * 4096.
struct VectorHost {
    using Table = std::array<uint64_t, 512>;
    std::vector<std::unique_ptr<Table>>* tables;

    uint64_t take_table() const {
        tables->push_back(std::make_unique<Table>());
        return tables->size() * mm::page_size;
    }
    void return_table(uint64_t table) const { tables->at(table / mm::page_size - 1).reset(); }
    void* reach(uint64_t table) const { return tables->at(table / mm::page_size - 1).get(); }
    void flush(uint64_t /*address*/, uint64_t /*size*/) const {}
};

} // namespace

TEST_CASE("a page table format with the released member names maps, splits and unmaps") {
    static_assert(paging::Format<OwnFormat>);
    std::vector<std::unique_ptr<VectorHost::Table>> tables;
    paging::CheckedTree<OwnFormat, VectorHost> tree(VectorHost{&tables});
    constexpr uint64_t large = 2 * mm::mib;
    REQUIRE(tree.create() == paging::Result::ok);
    REQUIRE(tree.map(large, 8 * large, large, paging::Rights::write) == paging::Result::ok);
    CHECK(tree.translate(large).value().page_size == large);
    REQUIRE(tree.protect(large, mm::page_size, paging::Rights::read) == paging::Result::ok);
    CHECK(tree.translate(large).value().rights == paging::Rights::read);
    CHECK(tree.translate(large + mm::page_size).value().rights == paging::Rights::write);
    CHECK(tree.translate(large + mm::page_size).value().physical == 8 * large + mm::page_size);
    tree.destroy();
    CHECK(std::ranges::all_of(tables, [](const auto& table) { return table == nullptr; }));
}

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
