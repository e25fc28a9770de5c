#include <algorithm>
#include <doctest/doctest.h>
#include <map>
#include <memory>
#include <string>
#include <vector>
import fixtures;
import mm.bitmap;
import mm.buddy;
import mm.bump;
import mm.debug;
import mm.groups;
import mm.pages;

namespace {

using mm::Misuse, mm::page_size, mm::Physical;
using mm::debug::Contents;

constexpr size_t page_count = 64;
constexpr size_t quarantined = 4;
constexpr uintptr_t allocating_caller = 0x100;
constexpr uintptr_t freeing_caller = 0x200;
constexpr uintptr_t faulty_caller = 0x300;

/// A report, with a copy of its history.
struct Seen {
    Misuse kind;
    uintptr_t address;
    uintptr_t caller;
    mm::BlockHistory run;
};

std::vector<Seen> seen;

/// The checks over a pool, used as the library uses them.
template <class Frames, bool Poisons = true, size_t Quarantined = quarantined>
struct Rig {
    using Pool = mm::pages::Pool<Frames, sizeof(mm::debug::PageRecord), true>;
    using Pages = mm::debug::CheckedPool<Pool, Poisons, Quarantined * page_size>;

    Rig() {
        seen.clear();
        mm::set_misuse_handler([](const mm::Report& report) {
            const auto run = report.block ? *report.block : mm::BlockHistory{};
            seen.push_back({report.kind, report.address, report.caller, run});
        });
        std::fill(arena.region.begin(), arena.region.end(), std::byte{1});
        REQUIRE(pages->add_region(arena.region.first(page_count * page_size)));
    }

    Physical take(size_t count, uintptr_t caller = allocating_caller) {
        const Physical first = pages->allocate(count * page_size, page_size);
        if (first) pages->hand_out(first, count * page_size, {caller}, Contents::fill);
        return first;
    }

    Physical reserve(size_t index, size_t count) {
        const Physical first{mm::address_of(&arena.region[index * page_size])};
        REQUIRE(pages->reserve(first, count * page_size));
        pages->hand_out(first, count * page_size, {allocating_caller}, Contents::keep);
        return first;
    }

    void free(Physical first, size_t count, uintptr_t caller = freeing_caller) {
        pages->retire(first, count * page_size, {caller});
    }

    /// Runs and pages, by caller.
    using Sites = std::map<uintptr_t, std::pair<size_t, size_t>>;

    Sites sites(bool since_mark = false) {
        Sites found;
        pages->for_each_site(since_mark, [&](mm::debug::Site site) {
            CHECK(found.insert({site.caller, {site.blocks, site.bytes / page_size}}).second);
        });
        return found;
    }

    fixtures::Reports restores_the_handler;
    fixtures::Arena arena{16 * page_count * page_size};
    std::unique_ptr<Pages> pages = std::make_unique<Pages>();
};

using Plain = Rig<mm::bitmap::Frames>;

uint8_t& byte_at(Physical address) { return *mm::pointer_to<uint8_t>(address.value); }

Seen the_report(Misuse kind, Physical address) {
    REQUIRE(seen.size() == 1);
    const Seen report = std::exchange(seen, {})[0];
    CHECK(report.kind == kind);
    CHECK(report.address == address.value);
    return report;
}

} // namespace

#define FREEING mm::bitmap::Frames, mm::buddy::Frames, mm::groups::Frames

TEST_CASE_TEMPLATE("each bug with pages is reported, and with its callers", Frames, FREEING,
                   mm::bump::Frames) {
    Rig<Frames> rig;
    const Physical run = rig.reserve(0, 2);
    const Physical neighbour = rig.reserve(2, 1);

    rig.free(run, 3, faulty_caller);
    const Seen too_long = the_report(Misuse::invalid_free, neighbour);
    CHECK(too_long.caller == faulty_caller);
    CHECK(too_long.run.address == run.value);
    CHECK(too_long.run.size == 2 * page_size);
    CHECK(rig.pages->stats().used == 3 * page_size);

    rig.free(run, 2);
    CHECK(seen.empty());
    rig.free(run + page_size, 1, faulty_caller);
    const Seen stale = the_report(Misuse::double_free, run + page_size);
    CHECK(stale.run.allocated_by[0] == allocating_caller);
    CHECK(stale.run.freed_by[0] == freeing_caller);
    CHECK(stale.caller == faulty_caller);

    CHECK(rig.pages->check_poison());
    byte_at(run + 2 * page_size - 1) = 0;
    CHECK_FALSE(rig.pages->check_poison());
    CHECK(the_report(Misuse::use_after_free, run + 2 * page_size - 1).run.freed_by[0] ==
          freeing_caller);
    rig.pages->trim();
    the_report(Misuse::use_after_free, run + 2 * page_size - 1);
    CHECK(rig.pages->check_poison());
}

TEST_CASE_TEMPLATE("correct use of pages is never reported, and loses none", Frames, FREEING) {
    Rig<Frames> rig;
    support::Random random;
    std::vector<std::pair<Physical, size_t>> held;
    size_t live = 0;
    for (int turn = 0; turn < 3000; ++turn) {
        const size_t wanted = 1 + random.below(6);
        if (const Physical first = random.below(2) == 0 ? rig.take(wanted) : Physical{}) {
            byte_at(first) = 0;
            held.emplace_back(first, wanted);
            live += wanted;
        } else if (!held.empty()) {
            std::swap(held[random.below(held.size())], held.back());
            const auto [run, count] = held.back();
            held.pop_back();
            const size_t begin = random.below(count);
            const size_t end = begin + 1 + random.below(count - begin);
            rig.free(run + begin * page_size, end - begin);
            if (begin != 0) held.emplace_back(run, begin);
            if (end != count) held.emplace_back(run + end * page_size, count - end);
            live -= end - begin;
        }
        REQUIRE(rig.pages->stats().used == live * page_size);
        REQUIRE(rig.sites()[allocating_caller] == std::pair(held.size(), live));
    }
    CHECK(rig.pages->check_poison());
    CHECK(seen.empty());
}

TEST_CASE_FIXTURE(Plain, "only the pages that a caller takes or frees are touched") {
    const Physical kept = reserve(10, 1);
    CHECK(byte_at(kept) == 1);
    const Physical page = take(1);
    CHECK(byte_at(page + page_size - 1) == 0x5A);
    free(page, 1);
    CHECK(byte_at(page + page_size - 1) == 0x6B);
    const auto untouched = std::count(arena.region.begin(), arena.region.end(), std::byte{1});
    CHECK(untouched == arena.region.size() - page_size);
}

TEST_CASE("without poison no page is touched, and without quarantine one is free at once") {
    Rig<mm::bitmap::Frames, false, 0> rig;
    const Physical all = rig.take(page_count);
    rig.free(all, page_count);
    CHECK(byte_at(all) == 1);
    CHECK(rig.pages->stats().largest_free == page_count * page_size);
    rig.free(all, 1);
    the_report(Misuse::double_free, all);
}

TEST_CASE_FIXTURE(Plain, "a written free page is reported to whoever takes it next") {
    const Physical run = take(2);
    const Physical page = run + page_size;
    free(run, 2);
    pages->trim();
    byte_at(page + 9) = 0;
    SUBCASE("a caller") { take(page_count); }
    SUBCASE("by its address") { pages->reserve(page, page_size); }
    SUBCASE("a heap") { pages->lend(page_count * page_size); }
    CHECK(the_report(Misuse::use_after_free, page + 9).run.address == run.value);
    CHECK(pages->check_poison());
}

TEST_CASE("the quarantine keeps a stale free from hitting the page's next user") {
    Rig<mm::buddy::Frames> rig;
    const Physical stale = rig.take(1);
    rig.free(stale, 1);
    for (size_t turn = 1; turn < quarantined; ++turn) rig.free(rig.take(1), 1);
    CHECK(rig.take(1) != stale);
    rig.free(stale, 1);
    the_report(Misuse::double_free, stale);
}

TEST_CASE_FIXTURE(Plain, "a free may not run from a new run into what is left of an old one") {
    const Physical old = reserve(0, 4);
    free(old + page_size, 1);
    const Physical fresh = reserve(1, 1);
    free(fresh, 2);
    the_report(Misuse::invalid_free, fresh + page_size);
    free(old, 2);
    the_report(Misuse::invalid_free, fresh);
    free(old + 2 * page_size, 2);
    CHECK(seen.empty());
}

TEST_CASE_FIXTURE(Plain, "a page that is not allocated to a caller cannot be freed") {
    const Physical last = reserve(page_count - 1, 1);
    free(last, 1000000);
    the_report(Misuse::invalid_free, last + page_size);
    free(last + 8, 1);
    CHECK(the_report(Misuse::invalid_free, last + 8).run.address == last.value);
    free({page_size}, 1, faulty_caller);
    CHECK(the_report(Misuse::invalid_free, {page_size}).caller == faulty_caller);
    free(last - page_size, 1);
    the_report(Misuse::double_free, last - page_size);
    free(last - page_size, 2);
    the_report(Misuse::invalid_free, last);

    const mm::Region lent = pages->lend(page_size);
    free({mm::address_of(lent.data())}, 1);
    the_report(Misuse::invalid_free, {mm::address_of(lent.data())});
    CHECK(sites() == Sites{{allocating_caller, {1, 1}}});
    pages->take_back(lent);
    CHECK(pages->stats().used == page_size);
}

TEST_CASE_FIXTURE(Plain, "a shared page is poisoned when its last reference is dropped") {
    const Physical run = take(2);
    CHECK(pages->share(run) == 2);
    free(run, 2);
    CHECK(pages->owners(run) == 1);
    CHECK(byte_at(run) == 0x5A);
    CHECK(pages->owners(run + page_size) == 0);
    CHECK(pages->share(run + page_size) == 0);
    free(run, 1);
    CHECK(byte_at(run) == 0x6B);
    CHECK(seen.empty());
}

TEST_CASE_FIXTURE(Plain, "the memory manager may free a caller's page, but not a freed one") {
    const Physical run = take(2);
    pages->deallocate(run);
    free(run + page_size, 1);
    CHECK(sites().empty());
    pages->deallocate(run + page_size);
    CHECK(the_report(Misuse::double_free, run + page_size).run.freed_by[0] == freeing_caller);
}

TEST_CASE_FIXTURE(Plain, "records survive joining regions, and metadata is not seen as damage") {
    const Physical live = take(2);
    free(take(page_count - 2), page_count - 2);
    for (size_t part = 1; part < 16; ++part)
        CHECK(pages->add_region(
            arena.region.subspan(part * page_count * page_size, page_count * page_size)));
    CHECK(sites() == Sites{{allocating_caller, {1, 2}}});
    CHECK(pages->check_poison());
    free(live, 2);
    while (take(1)) {
    }
    CHECK(seen.empty());
}

TEST_CASE_FIXTURE(Plain, "live pages are listed by innermost caller, since a mark or ever") {
    take(3);
    pages->mark();
    take(2, faulty_caller);
    const Physical page = pages->allocate(page_size, page_size);
    pages->hand_out(page, page_size, {faulty_caller, allocating_caller}, Contents::keep);
    CHECK(sites(true) == Sites{{faulty_caller, {2, 3}}});
    CHECK(sites() == Sites{{allocating_caller, {1, 3}}, {faulty_caller, {2, 3}}});
}

TEST_CASE_FIXTURE(Plain, "a caller that does not fit in the stack depot is listed as null") {
    for (uintptr_t caller = 1; caller < mm::debug::StackDepot::capacity; ++caller)
        free(take(1, caller), 1, caller);
    take(1, 7);
    take(2, 7777);
    CHECK(sites() == Sites{{0, {1, 2}}, {7, {1, 1}}});
}
