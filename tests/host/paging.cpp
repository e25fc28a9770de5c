#include <doctest/doctest.h>
#include <string>
#include <vector>
import fixtures;
import mm.vmalloc;

using fixtures::FakeMachine;
using fixtures::Paged;
using mm::page_size;
using mm::Virtual;
using mm::paging::Rights;
using Mark = mm::vmalloc::Ranges::Mark;
using UserSpace = mm::vmalloc::UserSpace<FakeMachine>;

namespace {

constexpr Virtual heap_base{0xC1000000};
constexpr size_t heap_pages = 4096;
constexpr size_t bytes_per_table = mm::paging::entries_per_table * page_size;

struct WithRanges {
    std::vector<support::Word> storage =
        std::vector<support::Word>(mm::vmalloc::Ranges::words_needed(heap_pages));
    mm::vmalloc::Ranges ranges{heap_base, heap_pages, storage.data()};
    fixtures::Reports reports;
};

struct WithAreas : Paged, WithRanges {
    mm::vmalloc::Areas<FakeMachine> areas{tables, heap_base, heap_pages, storage.data()};
};

struct WithUser {
    explicit WithUser(FakeMachine& machine) : space(machine, storage.data()) {}

    std::vector<support::Word> storage = std::vector<support::Word>(UserSpace::words_needed);
    UserSpace space;
};

} // namespace

TEST_CASE_FIXTURE(Paged, "remapping and unmapping change the translation and flush the TLB") {
    const Virtual page{0x40000000};
    REQUIRE(tables.map(page, {0xA000}, Rights::write));
    CHECK(tables.translate(page + 12).value().address.value == 0xA00C);
    REQUIRE(tables.map(page, {0xB000}, Rights::read));
    CHECK(machine.was_invalidated(page));
    CHECK(tables.translate(page).value().address.value == 0xB000);
    CHECK(tables.translate(page).value().rights == Rights::read);
    tables.unmap(page);
    CHECK(machine.was_invalidated(page));
    CHECK(!tables.translate(page));
}

TEST_CASE_FIXTURE(Paged, "a table is freed with its last page") {
    for (size_t index = 0; index < 64; ++index)
        tables.populate({index * bytes_per_table}, 1, Rights::write);
    CHECK(tables.table_count() == 64);
    CHECK(machine.taken() == 1 + 128);
    for (size_t index = 0; index < 64; ++index) tables.unmap({index * bytes_per_table});
    CHECK(tables.table_count() == 0);
    CHECK(machine.taken() == 1);
}

TEST_CASE_FIXTURE(Paged, "a page in the next table does not stop this table from being freed") {
    const Virtual border{bytes_per_table};
    const Virtual below{border.value - 2 * page_size};
    REQUIRE(tables.populate(below, 4, Rights::write));
    tables.unmap(below); // beside a mapped page
    CHECK(machine.was_invalidated(below));
    CHECK(machine.taken() == 1 + 2 + 3);
    tables.unmap(below + page_size);
    CHECK(tables.table_count() == 1);
    tables.unmap(border + page_size);
    CHECK(tables.translate(border));
    tables.unmap(border);
    CHECK(machine.taken() == 1);
}

TEST_CASE_FIXTURE(Paged, "a table stays while any of its own pages is mapped, however far away") {
    const Virtual border{bytes_per_table};
    for (size_t distance = 1; distance < 20; ++distance) {
        const Virtual near = border + distance * page_size;
        const Virtual below = border - distance * page_size;
        for (const Virtual page : {border, near, below})
            REQUIRE(tables.populate(page, 1, Rights::write));
        tables.unmap(near);
        CHECK(machine.was_invalidated(near));
        CHECK(tables.translate(border));
        CHECK(tables.table_count() == 2);
        tables.unmap(border);
        CHECK(tables.table_count() == 1);
        tables.unmap(below);
        CHECK(machine.taken() == 1);
    }
}

TEST_CASE_FIXTURE(WithRanges, "pages are marked first, inside and last") {
    const Virtual block = ranges.allocate(3 * page_size, page_size);
    const Virtual single = ranges.allocate(1, page_size);
    CHECK(block == heap_base);
    CHECK(ranges.mark_at(block) == Mark{0b01});
    CHECK(ranges.mark_at(block + page_size) == Mark{0b10});
    CHECK(ranges.mark_at(block + 2 * page_size) == Mark{0b11});
    CHECK(ranges.mark_at(single) == Mark{0b11});
    CHECK(ranges.mark_at(single + page_size) == Mark{0b00});
    CHECK(ranges.release(single) == 1);
}

TEST_CASE_FIXTURE(WithRanges, "a bad free leaves the adjacent block whole") {
    const Virtual first = ranges.allocate(3 * page_size, page_size);
    const Virtual second = ranges.allocate(3 * page_size, page_size);
    CHECK(ranges.release(first) == 3);
    CHECK(ranges.release(first) == 0);
    CHECK(reports.kind() == "double-free");
    for (const size_t page : {1, 2}) {
        CHECK(ranges.release(second + page * page_size) == 0);
        CHECK(reports.kind() == "invalid-free");
    }
    CHECK(ranges.release(second) == 3);
}

TEST_CASE_FIXTURE(WithRanges, "the groups' bounds never hide the first fit") {
    support::Random random(5);
    std::vector<Virtual> blocks(300);
    for (int step = 0; step < 20000; ++step) {
        Virtual& block = blocks[random.below(blocks.size())];
        if (block) {
            ranges.release(std::exchange(block, {}));
            continue;
        }
        const size_t size = (1 + random.below(random.below(20) == 0 ? 700 : 12)) * page_size;
        uintptr_t expected = 0;
        ranges.walk_free([&](uintptr_t address, size_t room) {
            if (expected == 0 && room >= size) expected = address;
        });
        block = ranges.allocate(size, page_size);
        REQUIRE(block.value == expected);
    }
}

TEST_CASE_FIXTURE(WithAreas, "an area across a table boundary is mapped completely or not at all") {
    const Virtual filler =
        areas.map(1019 * page_size, Rights::read, [](size_t) { return mm::Physical{}; });
    REQUIRE(filler == heap_base);
    const size_t frames = machine.taken();
    const mm::Stats addresses = areas.stats();
    for (size_t failing = 1; failing <= 9; ++failing) {
        machine.failing_request = machine.requests + failing;
        CHECK(!areas.allocate(8 * page_size, page_size));
        CHECK(machine.taken() == frames);
        CHECK(areas.stats() == addresses);
        for (size_t page = 1020; page < 1028; ++page)
            CHECK(!tables.translate(heap_base + page * page_size));
    }
    const Virtual area = areas.allocate(8 * page_size, page_size);
    CHECK(area == heap_base + 1020 * page_size);
    CHECK(areas.release(area) == 8);
    CHECK(machine.taken() == frames);
}

TEST_CASE_FIXTURE(WithAreas,
                  "a large area that fails has preemption points around freeing its addresses") {
    static const mm::vmalloc::Areas<FakeMachine>* watched = nullptr;
    static std::vector<size_t> used_at_points;
    watched = &areas;
    machine.failing_request = machine.requests + 1;
    mm::set_preemption_handler([] { used_at_points.push_back(watched->stats().used / page_size); });
    CHECK(!areas.allocate(2000 * page_size, page_size));
    mm::set_preemption_handler(nullptr);
    CHECK(used_at_points == std::vector<size_t>{0, 2001, 2001, 0});
}

TEST_CASE_FIXTURE(WithAreas,
                  "vacate() frees an area's frames, and keeps its addresses until release") {
    const Virtual first = areas.allocate(3 * page_size, page_size);
    const Virtual second = areas.allocate(2 * page_size, page_size);
    areas.vacate(first, 3 * page_size);
    CHECK(!tables.translate(first + 2 * page_size));
    CHECK(tables.translate(second));
    areas.vacate(second);
    CHECK(machine.taken() == 1);
    CHECK(areas.stats().used == (4 + 3) * page_size);

    areas.release_vacant(first);
    CHECK(areas.stats().used == 3 * page_size);
    areas.release_vacant(first);
    CHECK(reports.kind() == "double-free");
    CHECK(areas.release(second) == 2);
    CHECK(areas.stats().used == 0);
}

TEST_CASE_FIXTURE(WithAreas, "every piece of a split area keeps a guard, and all can be freed") {
    std::array<size_t, 5> order{0, 1, 2, 3, 4};
    for (bool more = true; more; more = std::next_permutation(order.begin(), order.end())) {
        const Virtual area = areas.allocate(5 * page_size, page_size);
        for (const size_t freed : order) {
            areas.deallocate(area + freed * page_size, page_size);
            for (Virtual page = area; page < area + 5 * page_size; page = page + page_size)
                if (tables.translate(page) && !tables.translate(page + page_size))
                    REQUIRE(areas.is_guard(page + page_size));
            REQUIRE(areas.check());
        }
        REQUIRE(areas.stats().used == 0);
        REQUIRE(machine.taken() == 1);
    }
}

TEST_CASE_FIXTURE(WithAreas, "the allocators of mapped pages follow the model") {
    const auto exercise = [&](mm::AnyAllocator& allocator) {
        mm::conformance::Trial trial(allocator,
                                     {mm::pointer_to(heap_base.value), heap_pages * page_size}, 1);
        mm::conformance::exercise(trial, 64 * mm::kib, 2000);
        CHECK(!trial.verdict());
        CHECK(machine.taken() == 1);
    };
    mm::Erased<mm::paging::Window<FakeMachine>> window(tables, heap_base, heap_pages);
    exercise(window);
    mm::Erased<mm::vmalloc::Areas<FakeMachine>> guarded(tables, heap_base, heap_pages,
                                                        storage.data());
    exercise(guarded);
}

TEST_CASE_FIXTURE(WithAreas,
                  "user spaces share the kernel's tables as those are allocated and freed") {
    WithUser user(machine);
    REQUIRE(user.space.create(tables));
    const Virtual area = areas.allocate(page_size, page_size);
    CHECK(user.space.tables().translate(area).value().address ==
          tables.translate(area).value().address);
    areas.release(area);
    CHECK(!user.space.tables().translate(area));
    user.space.destroy(tables);
    CHECK(machine.taken() == 1);
}

TEST_CASE_FIXTURE(Paged, "user pages appear zeroed on demand and are all freed") {
    WithUser user(machine);
    REQUIRE(user.space.create(tables));
    const Virtual block = user.space.reserve(8 * mm::mib);
    CHECK(block.value == 0x1000);
    CHECK(machine.taken() == 2);
    for (size_t failing = 1; failing <= 2; ++failing) {
        machine.failing_request = machine.requests + failing;
        CHECK(!user.space.provide(block));
        CHECK(machine.taken() == 2);
    }
    REQUIRE(user.space.provide(block + 5 * mm::mib));
    const auto mapping = user.space.tables().translate(block + 5 * mm::mib).value();
    CHECK(machine.table_at(mapping.address) == mm::paging::Table{});
    CHECK(includes(mapping.rights, Rights::user | Rights::write));
    CHECK(!user.space.provide({0}));
    CHECK(!user.space.provide(block + 8 * mm::mib));
    CHECK(!user.space.provide(heap_base));
    user.space.destroy(tables);
    CHECK(machine.taken() == 1);
}

TEST_CASE_FIXTURE(WithAreas, "an area is extended, or takes over frames, wholly or not at all") {
    const Virtual area = areas.allocate(1020 * page_size, page_size);
    const Virtual end = area + 1020 * page_size;
    const mm::Donor donor{(area + page_size).value, 8 * page_size, 2 * page_size};
    const mm::Physical frame = tables.translate(area + page_size).value().address;
    const size_t taken = machine.taken();
    const mm::Stats before = areas.stats();
    for (size_t nth = 1; nth <= 5; ++nth) {
        machine.failing_request = machine.requests + nth;
        CHECK(!areas.extend(end, 8 * page_size));
        machine.failing_request = machine.requests + nth;
        CHECK(!areas.allocate(12 * page_size, donor));
        CHECK((machine.taken() == taken && areas.stats() == before && areas.is_guard(end)));
    }
    REQUIRE(areas.extend(end, 8 * page_size));
    const Virtual recipient = areas.allocate(12 * page_size, donor);
    CHECK(!areas.extend(end + 8 * page_size, page_size));
    CHECK(areas.release(area) == 1028);
    CHECK(tables.translate(recipient + 2 * page_size).value().address == frame);
    CHECK(machine.taken() == 1 + 1 + 12);
    CHECK(areas.release(recipient) == 12);
    CHECK(machine.taken() == 1);
}

TEST_CASE_FIXTURE(Paged,
                  "the window finds a page that is freed in a chunk that it had found full") {
    mm::paging::Window<FakeMachine> window(tables, heap_base, heap_pages);
    const Virtual block = window.allocate(2100 * page_size, page_size);
    for (const size_t page : {0, 1500, 5}) {
        window.deallocate(block + page * page_size);
        CHECK(window.allocate(1, page_size) == block + page * page_size);
        const Virtual next = window.allocate(1, page_size);
        CHECK(next == block + 2100 * page_size);
        window.deallocate(next);
    }
}
