// mm.spans on several CPUs, with a real thread for each CPU.
#include "host.h"
#include <doctest/doctest.h>
import mm.any;
import mm.percpu;
import mm.spans;

namespace {

using mm::kib, mm::mib;
using Inner = mm::spans::Heap<>;

alignas(mm::page_size) std::array<std::byte, 16 * mib> memory;

struct PerCpuHeap : Inner::PerProcessor<mm::percpu::Processors, Host, shared<Inner>> {
    explicit PerCpuHeap(size_t size) {
        std::construct_at(&shared<Inner>);
        shared<Inner>->add_region(std::span(memory).first(size));
        double_frees = 0;
    }
};

template <class Work>
void on_thread(size_t chosen, Work work) {
    on_threads(chosen + 1, [&](size_t number) {
        if (number == chosen) work();
    });
}

} // namespace

TEST_CASE("threads free each other's blocks, run out and drain, and no span is lost") {
    for (const size_t room : {200 * kib, 4 * mib}) {
        PerCpuHeap heap(room);
        const mm::Stats before = heap.stats();
        std::array<std::atomic<size_t*>, 200> places{};
        std::atomic<unsigned> damaged = 0;
        std::atomic<unsigned> refused = 0;
        on_threads(4, [&](size_t number) {
            support::Random random(number);
            for (int step = 0; step < 4000; ++step) {
                const size_t size = 16 + random.below(16 << random.below(step % 9 == 0 ? 13 : 6));
                auto* block = static_cast<size_t*>(heap.allocate(size, 8));
                refused += block ? 0 : 1;
                if (block) mm::write_pattern(mm::address_of(block + 1), size - 8, *block = size);
                size_t* old = places[random.below(places.size())].exchange(block);
                if (void* moved = old && step % 8 == 0 ? heap.reallocate(old, *old + 50) : nullptr)
                    old = static_cast<size_t*>(moved);
                if (old && !mm::holds_pattern(mm::address_of(old + 1), *old - 8, *old)) ++damaged;
                heap.deallocate(old);
                if (step % 1000 == 0) heap.trim();
            }
        });
        for (const auto& place : places) heap.deallocate(place);
        CHECK(damaged == 0);
        CHECK((refused > 0) == (room < mib));
        CHECK(heap.stats() == before);
        CHECK(heap.check());
    }
}

TEST_CASE("remote frees to an idle CPU do not pile up, and seldom take the lock") {
    PerCpuHeap heap(memory.size());
    std::vector<void*> blocks(100000);
    acquisitions = 0;
    on_thread(0, [&] {
        for (void*& block : blocks) block = heap.allocate(100, 8);
    });
    on_thread(1, [&] {
        for (void* block : blocks) heap.deallocate(block);
    });
    CHECK(acquisitions < 2 * blocks.size() / 50);
    CHECK(shared<Inner>->stats().used < mib);
    CHECK(heap.stats().used == 0);
}

TEST_CASE("spans that empty and fill again take no lock, and a drain finds them") {
    PerCpuHeap heap(memory.size());
    const mm::Stats before = heap.stats();
    std::vector<void*> blocks(1000);
    for (int round = 0; round < 10; ++round) {
        if (round == 2) acquisitions = 0;
        for (void*& block : blocks) block = heap.allocate(100, 8);
        for (void* block : blocks) heap.deallocate(block);
    }
    CHECK(acquisitions == 0);
    CHECK(heap.stats() == before);
}

TEST_CASE("a CPU gets the last free block, even from another CPU's span") {
    PerCpuHeap heap(256 * kib);
    void* first = heap.allocate(64, 8);
    while (heap.allocate(64, 8)) {
    }
    heap.deallocate(first);
    on_thread(1, [&] { CHECK(heap.allocate(64, 8) == first); });
}

TEST_CASE("a double free of a pending remote free is reported, and a chance free mark is not") {
    PerCpuHeap heap(256 * kib);
    auto* block = static_cast<uintptr_t*>(heap.allocate(64, 8));
    auto* innocent = static_cast<uintptr_t*>(heap.allocate(64, 8));
    on_thread(1, [&] { heap.deallocate(block); });
    innocent[1] = block[1];
    on_thread(2, [&] { heap.deallocate(block); });
    CHECK(double_frees == 1);
    heap.deallocate(innocent);
    CHECK(double_frees == 1);
    CHECK(heap.stats().used == 0);
}
