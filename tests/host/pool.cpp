// mm::pages::Pool over every frame allocator, against a list of what each page should be.
#include <algorithm>
#include <doctest/doctest.h>
#include <numeric>
#include <string>
#include <vector>
import fixtures;
import mm.linked;
import mm.owners;
import mm.pages;

namespace {

using mm::page_size, mm::Physical;

/// Has no more than mm::FrameAllocator asks for.
class Minimal : mm::bitmap::Frames {
public:
    using Frames::add_region, Frames::allocate, Frames::allocate_below, Frames::deallocate;
    using Frames::Address, Frames::name, Frames::alignment, Frames::words_needed, Frames::Frames;
    using Frames::stats;
};

static_assert(mm::FrameAllocator<Minimal> && !mm::Reserving<Minimal>);

template <class Visit>
void for_each_allocator(Visit visit) {
    mm::linked::FrameAllocators::for_each(visit);
    visit.template operator()<Minimal>();
}

template <class Frames>
struct Subject : mm::pages::Pool<Frames, 1, true> {
    explicit Subject(size_t count)
        : arena(count * page_size), pages{{mm::address_of(arena.region.data())}, count} {}

    bool add(size_t first, size_t count) {
        return this->add_region(arena.region.subspan(first * page_size, count * page_size));
    }

    size_t free_pages() const { return this->stats().free / page_size; }

    fixtures::Arena arena;
    mm::PageRange<Physical> pages;
};

std::vector<size_t> shuffled(size_t count, support::Random& random) {
    std::vector<size_t> order(count);
    std::iota(order.begin(), order.end(), 0);
    for (size_t index = count; index != 0; --index)
        std::swap(order[index - 1], order[random.below(index)]);
    return order;
}

size_t& first_word(Physical page) { return *mm::pointer_to<size_t>(page.value); }

} // namespace

TEST_CASE("regions that touch become one run, in any order") {
    for_each_allocator([]<class Frames> {
        constexpr size_t regions = 48;
        constexpr size_t each = 100;
        support::Random random;
        std::vector orders(4, shuffled(regions, random));
        std::ranges::sort(orders[1]);
        std::ranges::sort(orders[2], std::greater{});
        std::ranges::sort(orders[3], {}, [](size_t at) { return std::max(at, regions - at); });
        for (const auto& order : orders) {
            INFO(std::string(Frames::name), " from region ", order[0]);
            Subject<Frames> pool(regions * each);
            for (const size_t index : order) REQUIRE(pool.add(index * each, each));
            const size_t free = pool.free_pages();
            CHECK(free >= regions * each - 8);
            CHECK(pool.stats().used == 0);
            const size_t size = free * page_size;
            CHECK((pool.reserve(pool.pages.first, size) ||
                   pool.reserve(pool.pages.address(regions * each - free), size)));
        }
    });
}

TEST_CASE("pages keep their contents, per-page data and refcounts while regions are added") {
    for_each_allocator([]<class Frames> {
        INFO(std::string(Frames::name));
        constexpr size_t regions = 60;
        constexpr size_t each = 50;
        const fixtures::Reports reports;
        support::Random random(7);
        Subject<Frames> pool(regions * each);
        std::vector<Physical> held;
        size_t given = 0;
        for (const size_t index : shuffled(regions, random)) {
            const size_t count = each - random.below(2) * random.below(each);
            REQUIRE(pool.add(index * each, count));
            REQUIRE(!pool.add(index * each + count - 1, 1));
            given += count;
            for (size_t left = random.below(each); left != 0; --left) {
                const Physical page = pool.allocate(page_size, page_size);
                if (!page) break;
                first_word(page) = page.value;
                *pool.byte_of(page) = std::byte{9};
                REQUIRE(pool.share(page) == 2);
                held.push_back(page);
            }
        }
        CHECK(pool.stats().used == held.size() * page_size);
        for (const Physical page : held) {
            REQUIRE((first_word(page) == page.value && *pool.byte_of(page) == std::byte{9}));
            pool.deallocate(page);
            REQUIRE(pool.owners(page) == 1);
            pool.deallocate(page);
            REQUIRE(pool.owners(page) == 0);
        }
        size_t count = mm::Reclaiming<Frames> ? 0 : held.size();
        for (; const Physical page = pool.allocate(page_size, page_size); ++count)
            first_word(page) = 0;
        CHECK(count <= given);
        CHECK(count >= given - (mm::Reclaiming<Frames> ? 4 : regions));
        CHECK(fixtures::Reports::take().empty());
    });
}

TEST_CASE("a pool of regions that lie far apart finds each page, and keeps to a ceiling") {
    constexpr size_t regions = 9;
    constexpr size_t apart = 1100;
    Subject<mm::groups::Frames> pool(regions * apart);
    for (size_t index = 0; index < regions; ++index) REQUIRE(pool.add(index * apart, 10));
    const size_t free = pool.free_pages();
    const Physical ceiling = pool.pages.address(2 * apart);
    CHECK(pool.allocate(page_size, page_size) >= pool.pages.address((regions - 1) * apart));
    std::vector<Physical> held;
    while (const Physical run = pool.allocate_below(5 * page_size, page_size, ceiling))
        held.push_back(run);
    CHECK(held.size() == 4);
    for (const Physical run : held) pool.deallocate(run, 5 * page_size);
    for (int round = 0; round < 2; ++round) {
        held.clear();
        while (const Physical page = pool.allocate(page_size, page_size)) held.push_back(page);
        CHECK(held.size() == free - 1);
        for (const Physical page : held) pool.deallocate(page);
    }
}

TEST_CASE("reserving takes exactly the requested pages, or none") {
    for_each_allocator([]<class Frames> {
        INFO(std::string(Frames::name));
        Subject<Frames> pool(300);
        REQUIRE((pool.add(0, 200) && pool.add(210, 90)));
        const size_t free = pool.free_pages();
        const Physical first = pool.pages.address(37);
        CHECK(pool.reserve(first, 70 * page_size));
        CHECK(!pool.reserve(first + 69 * page_size, 2 * page_size));
        CHECK(!pool.reserve(pool.pages.address(195), 20 * page_size));
        CHECK(!pool.reserve(pool.pages.address(299), 2 * page_size));
        CHECK(!pool.reserve(pool.pages.address(150) + 1, page_size));
        CHECK(!pool.reserve(pool.pages.address(150), 0));
        CHECK(!pool.reserve(pool.pages.address(150), ~size_t{0}));
        CHECK(!pool.reserve({}, page_size));
        size_t count = 0;
        for (; const Physical page = pool.allocate(page_size, page_size); ++count)
            REQUIRE(page - first >= 70 * page_size);
        CHECK(count == free - 70);
    });
}

TEST_CASE("a run is freed page by page as its references go, and a bad free drops no reference") {
    const fixtures::Reports reports;
    Subject<mm::groups::Frames> pool(64);
    REQUIRE(pool.add(0, 64));
    const Physical run = pool.allocate(3 * page_size, page_size);
    const Physical middle = run + page_size;
    CHECK(pool.share(middle) == 2);
    pool.deallocate(run, 3 * page_size);
    CHECK((pool.owners(run) == 0 && pool.owners(middle) == 1 && pool.free_pages() == 63));
    CHECK((pool.share(run) == 0 && pool.share(middle + 1) == 0 && pool.share({}) == 0));
    while (pool.share(middle) != 0) {
    }
    CHECK(fixtures::Reports::take().empty());
    pool.deallocate(run, 2 * page_size);
    pool.deallocate(middle + 1);
    CHECK(std::ranges::count(fixtures::Reports::take(), '\n') == 2);
    CHECK(pool.owners(middle) == mm::RefCounts::max_count);
}
