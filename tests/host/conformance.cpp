#include <doctest/doctest.h>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.from_template;
import mm.linked;

using fixtures::suite_failures;
using Frames = mm::bitmap::Frames;
using Source = mm::Lender<Frames>;

namespace {

/// A source of pages from an arena.
struct Pages {
    Pages() { frames.add_region({base}, arena.region.size()); }

    static constexpr size_t count = 512;
    fixtures::Arena arena{count * mm::page_size};
    uintptr_t base = mm::address_of(arena.region.data());
    std::array<support::Word, Frames::words_needed(count)> bits{}, lent_bits{};
    Frames frames{{base}, count, bits.data()};
    Source source{frames, base, lent_bits};
};

} // namespace

TEST_CASE("every strategy passes the conformance suite") {
    mm::linked::Strategies::for_each([]<class Strategy> {
        const auto subject = std::make_unique<mm::conformance::Subject<Strategy>>();
        for (uint32_t seed = 1; seed <= 3; ++seed) {
            INFO(std::string(Strategy::name), " with seed ", seed);
            CHECK(suite_failures(*subject, seed) == "");
        }
    });
}

TEST_CASE("so do the tiny TLSF, and the heaps with wider alignment") {
    using mm::NoSource, mm::tlsf::shape_for;
    mm::linked::TypeList<mm::tlsf::Heap<NoSource, shape_for(0, true)>,
                         mm::slab::Heap<NoSource, shape_for(16, false)>,
                         mm::freelist::Heap<NoSource, 16>>::for_each([]<class Heap> {
        INFO(std::string(Heap::name));
        CHECK(suite_failures(*std::make_unique<mm::Erased<Heap>>()) == "");
    });
}

TEST_CASE("so does the heap that make new-allocator writes") {
    mm::Erased<mm::from_template::Heap<>> heap;
    CHECK(suite_failures(heap) == "");
}

TEST_CASE("a locked heap passes the conformance suite, and takes its lock") {
    static unsigned taken = 0;
    struct Lock {
        Lock() { ++taken; }
    };
    mm::Erased<mm::Locked<mm::freelist::Heap<>, Lock>> heap;
    CHECK(suite_failures(heap) == "");
    CHECK(taken > 1000);
}

TEST_CASE("every heap follows the model while it grows by pages") {
    mm::linked::HeapsOver<Source>::for_each([]<class Heap> {
        INFO(std::string(Heap::name));
        Pages pages;
        const auto heap = std::make_unique<mm::Erased<Heap>>(pages.source);
        mm::conformance::Trial trial(*heap, pages.arena.region, 1);
        mm::conformance::exercise(trial, 128 * mm::kib, 5000);
        CHECK(!trial.verdict());
        // Giving pages back is optional, so a heap that a user adds is not held to it.
        if (Heap::name == "freelist" || Heap::name == "tlsf" || Heap::name == "slab")
            CHECK(pages.frames.stats().used <= 128 * mm::kib);
    });
}

TEST_CASE("first fit gives back each free page, also from the middle of the heap") {
    Pages pages;
    mm::Fenced<mm::freelist::Heap<Source>, Source> heap(pages.source);
    const fixtures::Reports reports;
    void* below = heap.allocate(64, 8);
    void* large = heap.allocate(100 * mm::page_size, 8);
    void* above = heap.allocate(64, 8);
    heap.deallocate(large);
    CHECK(pages.frames.stats().used == 2 * mm::page_size);
    heap.deallocate(below);
    heap.deallocate(above);
    CHECK(pages.frames.stats().used == 0);
    CHECK(reports.kind() == "");

    heap.deallocate(above);
    CHECK(reports.kind() == "double-free");
    heap.deallocate(mm::pointer_to(0x1230));
    CHECK(reports.kind() == "invalid-free");
}

TEST_CASE("first fit reports a header that an overflow has hit") {
    const fixtures::Arena arena;
    const fixtures::Reports reports;
    mm::freelist::Heap<> heap;
    heap.add_region(arena.region);
    auto* first = static_cast<char*>(heap.allocate(16, 8));
    void* second = heap.allocate(16, 8);
    std::fill_n(first, 32, 'x');
    heap.deallocate(second);
    CHECK(reports.kind() == "corruption");
}

TEST_CASE("a bump heap hands out every byte of its array") {
    const fixtures::Arena arena(65536);
    mm::bump::Heap<> heap;
    heap.add_region(arena.region);
    CHECK(heap.allocate(1, 1) == &arena.region[0]);
    CHECK(heap.allocate(65533, 1) == nullptr);
    CHECK(heap.allocate(65532, 1) == &arena.region[4]);
    CHECK(heap.stats() == mm::Stats{.used = 65536});
}

TEST_CASE("the bitmap searches on from its last position, and wraps") {
    std::array<support::Word, Frames::words_needed(4)> storage{};
    Frames frames({0x100000}, 4, storage.data());
    frames.add_region({0x100000}, 4 * mm::page_size);
    const auto take = [&] { return frames.allocate(mm::page_size, mm::page_size).value; };
    take();
    take();
    frames.deallocate({0x100000});
    CHECK((std::vector{take(), take(), take(), take()} ==
           std::vector<uintptr_t>{0x102000, 0x103000, 0x100000, 0}));
}

TEST_CASE("frame allocators keep below a ceiling and never hand out frame 0") {
    mm::linked::FrameAllocators::for_each([]<class Strategy> {
        INFO(std::string(Strategy::name));
        std::vector<support::Word> storage(Strategy::words_needed(64));
        Strategy frames({0}, 64, storage.data());
        frames.add_region({0}, 64 * mm::page_size);
        size_t count = 0;
        while (const auto frame = frames.allocate_below(1, 1, {10 * mm::page_size + 5})) {
            CHECK(frame.value < 10 * mm::page_size);
            ++count;
        }
        CHECK(count == 9);
        CHECK(frames.stats().free == 54 * mm::page_size);
    });
}

TEST_CASE("zones use low memory only when high memory has run out") {
    using Zones = mm::Zones<Frames, 4 * mm::page_size>;
    std::vector<support::Word> storage(Zones::words_needed(6));
    Zones zones(6, storage.data());
    zones.add_region({0}, 6 * mm::page_size);
    CHECK(zones.allocate(1, 1).value == 0x4000);
    CHECK(zones.allocate_below(1, 1, {0x4000}).value == 0x1000);
    CHECK(zones.allocate(1, 1).value == 0x5000);
    CHECK(zones.allocate(2 * mm::page_size, 1).value == 0x2000);
    zones.deallocate({0x1000}, 5 * mm::page_size);
    CHECK(zones.stats().used == 0);
}
