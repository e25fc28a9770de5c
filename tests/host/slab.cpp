#include <doctest/doctest.h>
#include <memory>
#include <memory_resource>
#include <set>
#include <string>
#include <vector>
import fixtures;
import mm.buddy;
import mm.pmr;
import mm.slab;
import mm.tlsf;

namespace {

using Heap = mm::slab::Heap<>;

struct WithHeap {
    WithHeap() { heap.add_region(arena.region); }

    fixtures::Arena arena;
    fixtures::Reports reports;
    Heap heap;
};

struct alignas(32) Counted {
    explicit Counted(int number) : value(number) { ++alive; }
    Counted(const Counted&) = delete;
    ~Counted() { --alive; }

    static inline int alive = 0;
    int value;
};

} // namespace

TEST_CASE_FIXTURE(WithHeap,
                  "a loop of growing, shrinking or aligned blocks stays within the cache's bound") {
    uintptr_t highest = 0;
    for (int round = 0; round < 5000; ++round) {
        for (void* block :
             {mm::reallocate(heap, heap.allocate(16, 8), 64),
              mm::reallocate(heap, heap.allocate(10000, 8), 100), heap.allocate(200, 64)}) {
            highest = std::max(highest, mm::address_of(block));
            heap.deallocate(block);
        }
    }
    CHECK(highest - mm::address_of(arena.region.data()) < 128 * mm::kib);
}

TEST_CASE_FIXTURE(WithHeap, "check finds a write to a cached block's next pointer") {
    auto* block = static_cast<uintptr_t*>(heap.allocate(32, 8));
    heap.deallocate(block);
    *block = 0x41414141;
    CHECK(!heap.check());
    CHECK(reports.kind() == "corruption");
}

TEST_CASE("TLSF resizes in place in both directions") {
    const fixtures::Arena arena;
    mm::tlsf::Heap<> heap;
    heap.add_region(arena.region);
    void* block = heap.allocate(100, 8);
    CHECK(mm::reallocate(heap, block, 100000) == block);
    CHECK(mm::reallocate(heap, block, 10) == block);
    CHECK(heap.size_of(block) < 32);
}

TEST_CASE("the buddy fills small gaps first, and coalesces back into one block") {
    std::vector<support::Word> storage(mm::buddy::Frames::words_needed(4096));
    mm::buddy::Frames frames({16 * mm::mib}, 4096, storage.data());
    frames.add_region({16 * mm::mib}, 16 * mm::mib);
    const mm::Physical three = frames.allocate(3 * mm::page_size, 1);
    CHECK(frames.allocate(1, 1) == three + 3 * mm::page_size);
    CHECK(frames.stats().largest_free == 8 * mm::mib);
    frames.deallocate(three, 4 * mm::page_size);
    CHECK(frames.stats().largest_free == 16 * mm::mib);
}

TEST_CASE_FIXTURE(WithHeap, "an object cache constructs, destroys and gives its slabs back") {
    {
        mm::slab::ObjectCache<Counted, Heap> cache(heap);
        std::vector<Counted*> objects;
        while (Counted* object = cache.create(static_cast<int>(objects.size())))
            objects.push_back(object);
        CHECK(objects.size() * sizeof(Counted) > arena.region.size() * 9 / 10);
        CHECK(Counted::alive == objects.size());
        for (const size_t parity : {1, 0}) {
            for (size_t index = parity; index < objects.size(); index += 2) {
                REQUIRE(objects[index]->value == index);
                cache.destroy(objects[index]);
            }
        }
        CHECK(Counted::alive == 0);
        CHECK(heap.stats().used <= cache.slab_size);

        Counted* object = cache.create(1);
        cache.destroy(object);
        cache.destroy(object);
        CHECK(reports.kind() == "double-free");
    }
    CHECK(heap.stats().used == 0);
}

TEST_CASE_FIXTURE(WithHeap, "containers use the heap, and get bad_alloc when it is full") {
    {
        std::set<int, std::less<>, mm::StandardAllocator<int, Heap>> numbers(heap);
        numbers.insert({1, 2, 3});
        const size_t used = heap.stats().used;
        CHECK(used > 0);

        mm::MemoryResource resource(heap);
        std::pmr::vector<char> bytes(1000, &resource);
        CHECK(heap.stats().used >= used + 1000);
        CHECK_THROWS_AS(bytes.resize(mm::mib), std::bad_alloc);
    }
    CHECK(heap.stats().used == 0);
}
