#include <doctest/doctest.h>
#include <map>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.debug;
import mm.linked;
import mm.record;

using namespace mm::debug;

namespace {

struct Tracer {
    static inline uintptr_t caller = 1;
    static void capture(mm::Backtrace& into) { into[0] = caller; }
};

template <class Heap, size_t Quarantine = 4096>
using FullyChecked = Checked<Heap, InHeap, Tracer, Quarantine, RedZones, Poison>;

template <class Heap>
struct With {
    With() { heap->add_region(arena.region); }
    char* allocate(size_t size) { return static_cast<char*>(heap->allocate(size, 1)); }

    fixtures::Arena arena;
    fixtures::Reports reports;
    std::unique_ptr<Heap> heap = std::make_unique<Heap>();
};

struct ShadowPages {
    static constexpr uintptr_t watched = 0x100000;
    static inline const fixtures::Arena pages{2 * mm::page_size};
    static inline const uintptr_t shadow = mm::address_of(pages.region.data());
    static inline int mapped = 0;

    static bool map(uintptr_t page) {
        std::fill_n(mm::pointer_to(page), mm::page_size, std::byte{0});
        return ++mapped != 0;
    }
    static void unmap(uintptr_t /*page*/) { --mapped; }
};

struct Sink {
    static inline std::string text;
    static bool is_open() { return true; }
    static void write(std::string_view line) { text += line; }
};

mm::record::Recorder<Sink, 2> recorder;

} // namespace

TEST_CASE("the checks pass the conformance suite over every heap") {
    mm::linked::Heaps::for_each([]<class Heap> {
        INFO(std::string(Heap::name));
        CHECK(fixtures::suite_failures(
                  *std::make_unique<mm::Erased<Faulty<FullyChecked<Heap>>>>()) == "");
    });
}

TEST_CASE("one byte outside a block of any size is reported with its offset, over every heap") {
    mm::linked::Heaps::for_each([]<class Heap> {
        With<FullyChecked<Heap>> with;
        for (long size = 1; size <= 33; ++size) {
            for (const long offset : {-1L, size}) {
                char* block = with.allocate(size);
                block[offset] = 0;
                with.heap->deallocate(block);
                const std::string report = with.reports.take();
                CHECK(report.starts_with(offset < 0 ? "misuse=underflow" : "misuse=overflow"));
                CHECK(report.ends_with(" size=" + std::to_string(size) +
                                       " offset=" + std::to_string(offset) + "\n"));
            }
        }
    });
}

TEST_CASE_FIXTURE(With<FullyChecked<mm::tlsf::Heap<>>>,
                  "a write after free shows at check, and on leaving the quarantine") {
    char* block = allocate(40);
    heap->deallocate(block);
    block[39] = 0;
    CHECK(!heap->check());
    CHECK(reports.kind() == "use-after-free");
    for (int round = 0; round < 100; ++round) heap->deallocate(allocate(40));
    CHECK(reports.take().ends_with("size=40 offset=39\n"));
}

TEST_CASE_FIXTURE(With<FullyChecked<mm::slab::Heap<>>>,
                  "bad pointers are reported, and never read") {
    char* block = allocate(40);
    heap->deallocate(block + 8);
    CHECK(reports.take().ends_with("size=40 offset=8\n"));
    heap->deallocate(mm::pointer_to(0x10));
    CHECK(reports.kind() == "invalid-free");
    heap->deallocate(block);
    allocate(40);
    heap->deallocate(block);
    CHECK(reports.kind() == "double-free");
    CHECK(mm::reallocate(*heap, block, 80) == nullptr);
    CHECK(reports.kind() == "use-after-free");
}

TEST_CASE_FIXTURE(With<FullyChecked<mm::tlsf::Heap<>>>,
                  "a write that reaches a record is corruption, not a crash") {
    char* block = allocate(40);
    std::fill_n(block - 64, 64, 'x');
    heap->deallocate(block);
    CHECK(reports.kind() == "corruption");
    CHECK(!heap->check());
}

TEST_CASE_FIXTURE(With<FullyChecked<mm::tlsf::Heap<>>>,
                  "leaks are grouped by caller, since the start or the mark") {
    const auto leaks = [&](bool since_mark) {
        std::string text;
        heap->for_each_site(since_mark, [&](Site site) {
            support::print(fixtures::writer_to(text), "{}:{}:{} ", site.caller, site.blocks,
                           site.bytes);
        });
        return text;
    };
    Tracer::caller = 9;
    allocate(10);
    heap->mark();
    CHECK(leaks(true) == "");
    allocate(20);
    Tracer::caller = 5;
    allocate(1);
    heap->deallocate(allocate(100));
    CHECK(leaks(false) == "5:1:1 9:2:30 ");
    CHECK(leaks(true) == "5:1:1 9:1:20 ");
}

TEST_CASE_FIXTURE(With<Faulty<mm::tlsf::Heap<>>>,
                  "fault injection fails the Nth request, or the same requests for the same seed") {
    const auto pattern = [&](int count) {
        std::string text;
        while (count-- != 0) text += allocate(8) ? '.' : 'x';
        return text;
    };
    heap->plan.fail_nth(3);
    CHECK(pattern(6) == "..x...");
    heap->plan.fail_share(25, 7);
    const std::string first = pattern(1000);
    CHECK(heap->plan.injected() == doctest::Approx(250).epsilon(0.2));
    heap->plan.fail_share(25, 7);
    CHECK(pattern(1000) == first);
}

TEST_CASE("the shadow is exact to the byte, and holds pages only while it needs them") {
    Shadow<64 * mm::kib, ShadowPages> shadow;
    constexpr uintptr_t block = ShadowPages::watched + 32 * mm::kib - 16;
    shadow.forbid(block + 13, block + 32);
    CHECK(ShadowPages::mapped == 2);
    CHECK(shadow.first_forbidden(block - 9000, 9013) == 0);
    CHECK(shadow.first_forbidden(block + 10, 4) == block + 13);
    CHECK(shadow.first_forbidden(block + 31, 1) == block + 31);
    CHECK(shadow.first_forbidden(block + 32, ~size_t{0}) == 0);
    shadow.allow(block, block + 32);
    CHECK(shadow.first_forbidden(block, 32) == 0);
    CHECK(ShadowPages::mapped == 0);
}

TEST_CASE("a recording reuses ids, skips failures and says when it is full") {
    With<mm::record::Recording<mm::tlsf::Heap<>, Sink, recorder>> with;
    void* first = with.allocate(10);
    with.allocate(20);
    with.allocate(10 * mm::mib);
    with.heap->deallocate(mm::reallocate(*with.heap, first, 500));
    with.allocate(30);
    with.allocate(40);
    CHECK(Sink::text == "0\n0\n0\n1\na 0 10\na 1 20\nr 0 500\nf 0\na 0 30\n"
                        "too-many-live-blocks: the recording stops here\n");
}
