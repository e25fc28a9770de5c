#include <doctest/doctest.h>
#include <map>
#include <set>
#include <vector>
import fixtures;
import mm.banks;
import mm.bitmap;
import mm.vmalloc;

using mm::mib, mm::page_size, mm::Virtual;
using mm::paging::Rights, mm::paging::WidePhysical;

namespace {

constexpr uint64_t gib = uint64_t{1} << 30;
constexpr size_t large = 2 * mib;
constexpr Virtual heap_base{0xC1000000};
constexpr size_t heap_pages = 8192;

/// Its pages' frames are above 4 GiB. The test fails if one is freed while a TLB may map it.
struct WideMachine : fixtures::FakeMachine {
    using Format = mm::paging::Pae;
    using FakeMachine::give_back;

    WidePhysical take_any_frame() { return take(1); }
    WidePhysical take_large_frame() { return has_large ? take(512) : WidePhysical{}; }

    WidePhysical take(size_t count) {
        if (++requests == failing_request) return {};
        next = mm::align_up(next, count * page_size);
        for (size_t done = 0; done < count; ++done, next += page_size) frames.insert(next);
        return next - count * page_size;
    }

    void give_back(WidePhysical first, size_t count = 1) {
        for (uint64_t frame = first.value; count-- != 0; frame += page_size) {
            REQUIRE(frames.erase(frame) == 1);
            if (const auto page = in_tlb.find(frame); page != in_tlb.end())
                REQUIRE(was_invalidated(page->second));
        }
    }

    std::set<uint64_t> frames;
    std::map<uint64_t, Virtual> in_tlb;
    uint64_t next = 5 * gib;
    bool has_large = true;
};

struct Wide {
    Wide() { REQUIRE(tables.tree().create() == mm::paging::Result::ok); }

    size_t size_at(Virtual address) const {
        const auto leaf = tables.tree().find(address.value / page_size);
        return leaf ? leaf->count * page_size : 0;
    }

    bool holds_nothing() const { return machine.frames.empty() && machine.taken() == 5; }

    WideMachine machine;
    mm::paging::PageTables<WideMachine> tables{machine};
    std::vector<support::Word> storage =
        std::vector<support::Word>(mm::vmalloc::Ranges::words_needed(heap_pages));
    mm::vmalloc::Areas<WideMachine> areas{tables, heap_base, heap_pages, storage.data()};
};

} // namespace

TEST_CASE_FIXTURE(Wide, "a large area gets large pages while there are large frames") {
    const Virtual small = areas.allocate(page_size, page_size);
    const Virtual area = areas.allocate(5 * mib, page_size);
    CHECK(area == heap_base + large);
    CHECK(size_at(area + 3 * mib) == large);
    CHECK(size_at(area + 4 * mib) == page_size);
    CHECK(tables.translate(area + 12345).value().address.value == 5 * gib + large + 12345);
    CHECK(tables.translate(area).value().rights == (Rights::write | Rights::owned));
    machine.has_large = false;
    const Virtual scattered = areas.allocate(large, page_size);
    CHECK(size_at(scattered) == page_size);
    for (const Virtual each : {small, area, scattered}) areas.release(each);
    CHECK(holds_nothing());
}

TEST_CASE_FIXTURE(Wide, "part of a large page is freed without allocating a table, after a flush") {
    const Virtual area = areas.allocate(2 * large, page_size);
    const WidePhysical kept = tables.translate(area + mib).value().address;
    tables.walk([&](Virtual page, auto mapping) { machine.in_tlb[mapping.address.value] = page; });
    const size_t requests = machine.requests;
    areas.deallocate(area + mib + page_size, large);
    CHECK(machine.requests == requests);
    CHECK(machine.frames.size() == 512);
    CHECK(tables.translate(area + mib).value().address == kept);
    CHECK(!tables.translate(area + mib + page_size));
    areas.release(area);
    areas.release(area + mib + page_size + large);
    CHECK(holds_nothing());
}

TEST_CASE_FIXTURE(Wide,
                  "whichever request fails, a large area is mapped completely or not at all") {
    size_t failures = 0;
    for (size_t nth = 1; nth <= 10; ++nth) {
        machine.failing_request = machine.requests + nth;
        const Virtual area = areas.allocate(2 * large + 3 * page_size, page_size);
        CHECK(machine.frames.size() == (area ? 1027 : 0));
        failures += area ? 0 : 1;
        areas.release(area);
        CHECK(holds_nothing());
    }
    CHECK(failures == 4);
}

TEST_CASE_FIXTURE(Wide, "large pages can be donated, and mapped over") {
    const Virtual area = areas.allocate(2 * large, page_size);
    const WidePhysical frame = tables.translate(area + page_size).value().address;
    const Virtual recipient =
        areas.allocate(4 * large, {(area + page_size).value, large, page_size});
    areas.release(area);
    CHECK(tables.translate(recipient + page_size).value().address == frame);
    CHECK(machine.frames.size() == 4 * 512);
    REQUIRE(size_at(recipient + 3 * large) == large);
    REQUIRE(tables.map(recipient + 3 * large, mm::Physical{0xA000}, Rights::read));
    CHECK(machine.frames.size() == 4 * 512 - 1);
    areas.release(recipient);
    CHECK(holds_nothing());
}

TEST_CASE_FIXTURE(Wide, "the allocators of mapped pages follow the model with large pages too") {
    mm::Erased<mm::paging::Window<WideMachine>> window(tables, heap_base, heap_pages);
    mm::conformance::Trial trial(window, {mm::pointer_to(heap_base.value), heap_pages * page_size},
                                 1);
    mm::conformance::exercise(trial, 6 * mib, 150);
    CHECK(!trial.verdict());
    CHECK(holds_nothing());
}

TEST_CASE("banks hand out each frame above 4 GiB once, and take back a run across their border") {
    using Banks = mm::Banks<mm::bitmap::Frames>;
    const fixtures::Reports reports;
    Banks banks;
    std::vector<support::Word> first(Banks::words_needed(Banks::bank_size));
    std::vector<support::Word> second(Banks::words_needed(large));
    banks.open(30, Banks::bank_size, first.data());
    banks.open(31, large, second.data());
    const uint64_t border = 66 * gib;
    banks.add_region(border - 3 * page_size, 3 * page_size);
    banks.add_region(border, large);
    CHECK(banks.allocate(512) == border);
    CHECK(banks.allocate(512) == 0);
    for (const size_t back : {3, 2, 1}) CHECK(banks.allocate(1) == border - back * page_size);
    CHECK(banks.allocate(1) == 0);
    banks.deallocate(border - page_size, 513);
    CHECK(banks.allocate(512) == border);
    CHECK(banks.allocate(1) == border - page_size);
    CHECK(reports.kind().empty());
    for (const uint64_t stray : {gib, 5 * gib, 68 * gib}) {
        banks.deallocate(stray, 1);
        CHECK(reports.kind() == "invalid-free");
    }
}
