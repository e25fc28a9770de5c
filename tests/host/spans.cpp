#include <algorithm>
#include <doctest/doctest.h>
#include <memory>
#include <set>
#include <string>
#include <vector>
import fixtures;
import mm.spans;

using mm::address_of, mm::kib, mm::mib, mm::page_size;

namespace {

using Heap = mm::spans::Heap<>;
constexpr size_t default_alignment = Heap::alignment;

struct WithSpans {
    WithSpans() { heap.add_region(arena.region); }

    /// Allocates until the heap is full.
    std::vector<void*> fill(size_t size) {
        std::vector<void*> blocks;
        while (void* block = heap.allocate(size, default_alignment)) blocks.push_back(block);
        return blocks;
    }

    fixtures::Arena arena{mib};
    fixtures::Reports reports;
    std::unique_ptr<Heap> owner = std::make_unique<Heap>();
    Heap& heap = *owner;
};

} // namespace

TEST_CASE_FIXTURE(WithSpans, "blocks of one size are adjacent in a page, with no header") {
    const uintptr_t first = address_of(heap.allocate(16, default_alignment));
    const uintptr_t other = address_of(heap.allocate(48, default_alignment));
    CHECK(first % page_size == 0);
    CHECK(address_of(heap.allocate(16, default_alignment)) == first + 16);
    CHECK(other / page_size != first / page_size);
    CHECK(fill(16).size() * 16 > mib * 95 / 100);
}

TEST_CASE_FIXTURE(WithSpans, "a size rounds up by at most an eighth, and keeps its alignment") {
    for (size_t size = 1; size <= mm::spans::Policy::largest; size += 1 + size / 50) {
        for (const size_t align : {default_alignment, size_t{64}, page_size}) {
            void* block = heap.allocate(size, align);
            REQUIRE(address_of(block) % align == 0);
            REQUIRE(heap.size_of(block) >= size);
            REQUIRE(heap.size_of(block) <= mm::align_up(size, align) * 9 / 8);
            heap.deallocate(block);
        }
    }
}

TEST_CASE_FIXTURE(WithSpans, "empty spans serve any size, and leave nothing behind") {
    const mm::Stats before = heap.stats();
    support::Random random(1);
    for (const size_t size : {size_t{32}, size_t{640}, page_size, 100 * kib, size_t{160}}) {
        std::vector<void*> blocks = fill(size);
        CHECK(blocks.size() * size > mib * 8 / 10);
        CHECK(heap.stats().used >= blocks.size() * size);
        for (size_t left = blocks.size(); left != 0; --left)
            heap.deallocate(std::exchange(blocks[random.below(left)], blocks[left - 1]));
        CHECK((heap.stats().used == 0 && heap.check()));
    }
    heap.trim();
    CHECK(heap.stats() == before);
}

TEST_CASE_FIXTURE(WithSpans, "a second free is reported whichever list the block is on") {
    std::vector<void*> blocks(3000);
    for (void*& block : blocks) block = heap.allocate(64, default_alignment);
    const auto is_caught = [&](void* block) {
        heap.deallocate(block);
        return reports.kind() == "double-free";
    };
    CHECK(is_caught(static_cast<std::byte*>(blocks.back()) + 64)); // free, never allocated
    for (void* block : blocks) heap.deallocate(block);
    CHECK(reports.kind().empty());
    CHECK(std::all_of(blocks.begin(), blocks.end(), is_caught)); // in partial or empty spans
    CHECK(heap.check());
}

TEST_CASE_FIXTURE(WithSpans,
                  "a live block that happens to hold the free mark is freed with no report") {
    auto* freed = static_cast<uintptr_t*>(heap.allocate(64, default_alignment));
    auto* innocent = static_cast<uintptr_t*>(heap.allocate(64, default_alignment));
    heap.deallocate(freed);
    std::copy_n(freed, 2, innocent);
    CHECK(heap.size_of(innocent) == 64);
    heap.deallocate(innocent);
    CHECK((reports.kind().empty() && heap.stats().used == 0));
}

TEST_CASE_FIXTURE(WithSpans, "check finds a write to a free block's next pointer or mark") {
    auto* block = static_cast<uintptr_t*>(heap.allocate(32, default_alignment));
    heap.deallocate(block);
    for (const size_t word : {0, 1}) {
        const uintptr_t kept = std::exchange(block[word], 0x41414141);
        CHECK(!heap.check());
        CHECK(reports.kind() == "corruption");
        block[word] = kept;
    }
    CHECK(heap.check());
}

TEST_CASE("the page map tells apart addresses that share a hash chain") {
    using mm::spans::PageMap;
    constexpr uintptr_t apart = sizeof(uintptr_t) == 8 ? uint64_t{8} << 30 : 4 * mib;
    const auto map = std::make_unique<PageMap>();
    std::vector<PageMap::Leaf> leaves(3);
    std::vector<mm::spans::Span> spans(3);
    for (size_t index = 0; index < 3; ++index) {
        map->add_leaf(&leaves[index], index * apart);
        map->insert(index * apart + page_size, &spans[index]);
    }
    map->erase(apart + page_size);
    CHECK(map->unlink_unused() == &leaves[1]);
    CHECK(map->find(mm::pointer_to(page_size + 100)) == spans.data());
    CHECK(map->find(mm::pointer_to(apart + page_size)) == nullptr);
    CHECK(map->find(mm::pointer_to(2 * apart + page_size)) == &spans[2]);
    CHECK(map->find(mm::pointer_to(2 * apart)) == nullptr);
}
