// Heaps over a page source: the trim threshold, remapping, and calls made at a preemption point.
#include <algorithm>
#include <doctest/doctest.h>
#include <functional>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.from_template;
import mm.linked;

namespace {

using mm::kib, mm::mib, mm::page_size;

/// Hands out an arena's pages by first fit. It poisons the pages that come back, and has preemption
/// points in its long calls.
class Source {
public:
    mm::Region take(size_t size) {
        if (size > longest_run) return {};
        const auto run = std::search_n(pages_.begin(), pages_.end(), mm::pages_for(size), unused);
        return run == pages_.end() ? mm::Region{} : lend(run - pages_.begin(), size);
    }

    mm::Region take(size_t size, mm::Donor donor) {
        const mm::Region pages = take(size);
        if (!pages.empty())
            std::copy_n(mm::pointer_to(donor.first), donor.size, &pages[donor.offset]);
        donated += pages.empty() ? 0 : donor.size;
        return pages;
    }

    mm::Region extend(uintptr_t end, size_t size) {
        const size_t first = index_of(end);
        if (mm::pages_for(size) > pages_.size() - first) return {};
        const auto from = pages_.begin() + first;
        return std::all_of(from, from + mm::pages_for(size),
                           [](State page) { return page == unused; })
                   ? lend(first, size)
                   : mm::Region{};
    }

    void give_back(mm::Region pages) {
        ++calls;
        const auto first = pages_.begin() + index_of(mm::address_of(pages.data()));
        const auto last = first + pages.size() / page_size;
        REQUIRE(std::count(first, last, lent) == last - first);
        std::fill(pages.begin(), pages.end(), std::byte{0xEE});
        std::fill(first, last, in_transit);
        if (pages.size() > 64 * kib) mm::preemption_point();
        std::fill(first, last, unused);
    }

    bool has_lent(uintptr_t at) const {
        return index_of(at) < pages_.size() && pages_[index_of(at)] == lent;
    }
    size_t bytes_lent() const { return std::count(pages_.begin(), pages_.end(), lent) * page_size; }

    fixtures::Arena arena{16 * mib};
    size_t longest_run = 16 * mib;
    size_t calls = 0;
    size_t donated = 0;

private:
    enum State : uint8_t { unused, in_transit, lent };

    size_t index_of(uintptr_t at) const {
        return (at - mm::address_of(arena.region.data())) / page_size;
    }

    mm::Region lend(size_t first, size_t size) {
        ++calls;
        std::fill_n(pages_.begin() + first, mm::pages_for(size), in_transit);
        mm::preemption_point();
        std::fill_n(pages_.begin() + first, mm::pages_for(size), lent);
        return arena.region.subspan(first * page_size, mm::pages_for(size) * page_size);
    }

    std::vector<State> pages_ = std::vector<State>(arena.region.size() / page_size);
};

using Heaps = mm::linked::TypeList<mm::freelist::Heap<Source>, mm::tlsf::Heap<Source>,
                                   mm::slab::Heap<Source>, mm::from_template::Heap<Source>>;

template <class Test>
void on_each_heap(Test test) {
    Heaps::for_each([&]<class Heap> {
        INFO(std::string(Heap::name));
        Source source;
        const auto heap = std::make_unique<mm::Erased<Heap>>(source);
        test(static_cast<mm::AnyAllocator&>(*heap), source);
        CHECK(heap->check());
    });
}

} // namespace

TEST_CASE("a heap stays consistent when it is re-entered at its preemption points") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        static std::function<void()> interrupt;
        mm::conformance::Trial trial(heap, source.arena.region, 1);
        mm::conformance::Model outer(trial, 512 * kib);
        mm::conformance::Model inner(trial, 128 * kib);
        support::Random random(1);
        unsigned interrupts = 0;
        interrupt = [&] {
            const auto self = mm::set_pause_handler(nullptr);
            inner.step(random);
            if (++interrupts % 64 == 0) heap.trim();
            mm::set_pause_handler(self);
        };
        mm::set_pause_handler([] { interrupt(); });
        for (int step = 0; step < 2500 && !trial.failed(); ++step) outer.step(random);
        mm::set_pause_handler(nullptr);
        inner.release_all();
        outer.finish();
        CHECK(!trial.verdict());
        CHECK(interrupts > 50);
        CHECK(source.bytes_lent() == 0);
    });
}

TEST_CASE("a loop that allocates and frees soon stops calling the source") {
    for (const size_t size : {5000, 100000, 1000000}) {
        on_each_heap([=](mm::AnyAllocator& heap, Source& source) {
            heap.allocate(16);
            for (int round = 0; round < 200; ++round) heap.deallocate(heap.allocate(size), size);
            CHECK(source.calls < 32);
        });
    }
}

TEST_CASE("small blocks pin only their own pages, and few free pages are kept") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        std::vector<uintptr_t> large;
        for (int count = 0; count < 60; ++count) {
            large.push_back(heap.allocate(200000));
            heap.allocate(600);
        }
        for (const uintptr_t block : large) heap.deallocate(block, 0);
        CHECK(source.bytes_lent() < 3 * mib);
        heap.trim();
        CHECK(source.bytes_lent() <= large.size() * 3 * page_size);
    });
}

TEST_CASE("a large block grows by mapping: in place, or else on the same frames") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        const uintptr_t block = heap.allocate(3 * mib);
        mm::write_pattern(block, 3 * mib, 1);
        CHECK(heap.reallocate(block, 4 * mib) == block);
        heap.allocate(200 * kib);
        const uintptr_t moved = heap.reallocate(block, 6 * mib);
        REQUIRE(moved != 0);
        CHECK(mm::holds_pattern(moved, 3 * mib, 1));
        CHECK(source.donated > 4 * mib - 3 * page_size);
        CHECK(heap.reallocate(moved, 100) == moved);
        CHECK(source.bytes_lent() < mib);
    });
}

TEST_CASE("a source that has only single pages serves every block that fits in one") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        source.longest_run = page_size;
        for (int count = 0; count < 20; ++count) CHECK(heap.allocate(3600) != 0);
        CHECK(heap.allocate(100 * kib) == 0);
        CHECK(source.bytes_lent() <= 20 * page_size);
    });
}

TEST_CASE("a heap gives back its free pages before it fails") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        const uintptr_t first = heap.allocate(8 * mib);
        const uintptr_t second = heap.allocate(mib);
        heap.deallocate(first, 0);
        heap.deallocate(second, 0);
        CHECK(heap.allocate(source.arena.region.size() - page_size) != 0);
    });
}

TEST_CASE("a large block that shrinks by a little gives those pages up") {
    on_each_heap([](mm::AnyAllocator& heap, Source& source) {
        const uintptr_t block = heap.allocate(12 * mib);
        CHECK(heap.reallocate(block, 11 * mib) == block);
        heap.trim();
        CHECK(source.bytes_lent() <= 11 * mib + 2 * page_size);
    });
}

TEST_CASE("a heap that can only take regions grows, and keeps its pages") {
    Source source;
    mm::growth::Growing<mm::from_template::BestFit, Source> heap(source);
    heap.deallocate(heap.allocate(3 * mib, 16));
    heap.trim();
    CHECK(source.bytes_lent() > 3 * mib);
    CHECK(heap.allocate(3 * mib, 16) != nullptr);
    CHECK(source.calls == 1);
}

TEST_CASE("first fit keeps pages only once a loop has taken them repeatedly") {
    Source source;
    mm::freelist::Heap<Source> heap(source);
    for (int round = 1; round <= 12; ++round) {
        heap.deallocate(heap.allocate(100000, 16));
        CHECK((source.bytes_lent() != 0) == (round > 8));
    }
    mm::flush(heap);
    CHECK(source.bytes_lent() == 0);
}

TEST_CASE("a freed block that is larger than the trim threshold goes back whole") {
    for (const size_t size : {3 * mib, 9 * mib}) {
        on_each_heap([=](mm::AnyAllocator& heap, Source& source) {
            heap.deallocate(heap.allocate(size), size);
            CHECK(source.bytes_lent() == 0);
        });
    }
}
