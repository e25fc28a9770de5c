// Real threads on the per-CPU caches. With the argument `unlocked`, the lock does nothing, and
// ThreadSanitizer must report a race.
#include "host.h"
#include <atomic>
#include <doctest/doctest.h>
#include <string>
#include <vector>
import mm.any;
import mm.freelist;
import mm.percpu;
import mm.slab;

namespace {

using mm::kib, mm::page_size;

thread_local void* own_bookmark = nullptr;

/// Like the malloc library, this host keeps a thread-local pointer to the cache.
struct BookmarkHost : Host {
    struct Pin : Host::Pin {
        static void*& bookmark() { return own_bookmark; }
    };
};

alignas(page_size) std::array<std::byte, 16 * mm::mib> arena;

template <class Inner, class H = Host, mm::percpu::Limits L = mm::percpu::Limits{}>
struct Subject : mm::percpu::Heap<Inner, H, shared<Inner>, L> {
    explicit Subject(size_t size) {
        own_bookmark = nullptr;
        std::construct_at(&shared<Inner>);
        this->add_region(std::span(arena).first(size));
        double_frees = 0;
    }
};

using Slab = mm::slab::Heap<>;

constexpr mm::percpu::Limits adaptive{
    .depot_bytes = 64 * kib, .follows_demand = true, .slow_start = 16, .flush_interval = 64};
using Adaptive = Subject<Slab, BookmarkHost, adaptive>;

/// With no block live, these are the bytes in the caches and the depot.
size_t taken_from_heap() { return shared<Slab>->stats().used; }

} // namespace

TEST_CASE_TEMPLATE("threads free each other's blocks, run out and drain, and nothing is lost", Heap,
                   Subject<Slab>, Subject<mm::freelist::Heap<>>, Adaptive) {
    Heap heap(160 * kib);
    const mm::Stats before = heap.stats();
    std::array<std::atomic<size_t*>, 96> places{};
    std::atomic<unsigned> damaged = 0;
    std::atomic<unsigned> refused = 0;
    on_threads(4, [&](size_t number) {
        support::Random random(number);
        for (int step = 0; step < 6000; ++step) {
            const size_t size = 16 + random.below(16 << random.below(11));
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
    CHECK(refused > 0);
    CHECK(heap.stats() == before);
    CHECK(heap.check());
}

TEST_CASE_TEMPLATE(
    "when one thread only allocates and one only frees, caches and locks are bounded", H, Host,
    BookmarkHost) {
    Subject<Slab, H> heap(arena.size());
    std::vector<void*> blocks(100000);
    acquisitions = 0;
    on_threads(2, [&](size_t number) {
        for (void*& block : number == 0 ? std::span(blocks) : std::span<void*>{})
            block = heap.allocate(100, 8);
    });
    on_threads(2, [&](size_t number) {
        for (void* block : number == 1 ? std::span(blocks) : std::span<void*>{})
            heap.deallocate(block);
    });
    CHECK(acquisitions < 2 * blocks.size() / 30);
    CHECK(shared<Slab>->stats().used < mm::mib);
    CHECK(heap.stats().used == 0);
}

TEST_CASE("blocks whose allocation bypassed the caches do not pile up in them") {
    Adaptive heap(arena.size());
    for (int turn = 0; turn < 2000; ++turn) {
        heap.deallocate(heap.allocate(8 * kib + 8, 8));
        heap.deallocate(heap.allocate(1000, 64));
        heap.deallocate(heap.reallocate(heap.allocate(24, 8), 5000));
    }
    CHECK(taken_from_heap() < 40 * kib);
}

TEST_CASE("magazines start small, grow with use, and shrink when far more is freed than reused") {
    Adaptive heap(arena.size());
    std::vector<void*> blocks(20000);
    heap.deallocate(heap.allocate(100, 8));
    CHECK(taken_from_heap() < 300);
    acquisitions = 0;
    for (void*& block : blocks) block = heap.allocate(100, 8);
    CHECK(acquisitions < blocks.size() / 30);
    for (void* block : blocks) heap.deallocate(block);
    CHECK(taken_from_heap() < 600);
}

TEST_CASE("the depot stays within its limit on bytes") {
    Adaptive heap(arena.size());
    std::vector<void*> blocks(500);
    for (void*& block : blocks) block = heap.allocate(1024, 8);
    const size_t usable = heap.size_of(blocks[0]);
    size_t most_cached = 0;
    for (size_t live = blocks.size(); live != 0; --live) {
        most_cached = std::max(most_cached, taken_from_heap() - live * usable);
        heap.deallocate(blocks[live - 1]);
    }
    CHECK(most_cached > 64 * kib);
    CHECK(most_cached < 64 * kib + 3 * 8 * kib);
}

TEST_CASE("a request drains other threads' caches before it fails") {
    Subject<Slab> heap(1024 * kib);
    on_threads(3, [&](size_t) {
        for (size_t size = 16; size < 8000; size += size / 2)
            heap.deallocate(heap.allocate(size, 8));
    });
    CHECK(shared<Slab>->stats().used > 100 * kib);
    CHECK(heap.allocate(1000 * kib, 8) != nullptr);
}

TEST_CASE("a double free is reported from another thread, and a chance mark is not") {
    Subject<Slab> heap(256 * kib);
    auto* block = static_cast<uintptr_t*>(heap.allocate(64, 8));
    auto* innocent = static_cast<uintptr_t*>(heap.allocate(64, 8));
    heap.deallocate(block);
    innocent[1] = block[1];
    on_threads(2, [&](size_t number) {
        if (number == 1) heap.deallocate(block);
    });
    CHECK(double_frees == 1);
    heap.deallocate(innocent);
    CHECK(double_frees == 1);
    CHECK(heap.stats().used == 0);
}

int main(int count, char** arguments) {
    is_unlocked = count > 1 && std::string(arguments[1]) == "unlocked";
    mm::set_misuse_handler([](const mm::Report& report) {
        if (report.kind != mm::Misuse::double_free) __builtin_trap();
        ++double_frees;
    });
    return doctest::Context().run();
}
