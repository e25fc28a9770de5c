#include "walker.h"
#include <algorithm>
#include <doctest/doctest.h>
#include <functional>
#include <memory>
#include <optional>
#include <string>
import mm.paging;
#include "table_rig.h"
// The model is built on the rig.
#include "table_model.h"

using namespace rig;

namespace {

constexpr uint64_t page = 4096;

struct Subject {
    explicit Subject(const Kind& which) : kind(which) { REQUIRE(tree->create() == Result::ok); }

    View view() const { return {kind.shape, world.memory, tree->root()}; }

    const Kind& kind;
    World world;
    std::unique_ptr<AnyTree> tree = kind.make(world);
};

void for_each_format(const std::function<void(Subject& subject, AnyTree& tree)>& test) {
    for (const Kind& kind : kinds) {
        INFO(std::string(kind.name));
        Subject subject(kind);
        test(subject, *subject.tree);
    }
}

} // namespace

TEST_CASE("every format follows the model, wherever tables run out") {
    const char* more = std::getenv("TABLE_SEEDS");
    for (const Kind& kind : kinds) {
        size_t failures = 0;
        for (int seed = 1; seed <= (more ? std::atoi(more) : 2); ++seed) {
            INFO(std::string(kind.name), " with seed ", seed);
            Trial trial(kind, seed);
            for (int step = 0; step < 100; ++step) {
                if (step % 25 == 0) trial.move_on();
                trial.step();
            }
            trial.finish();
            failures += trial.failures;
        }
        CHECK(failures > 20);
    }
}

TEST_CASE("a bad range is refused, and one that ends at the very top is not") {
    for_each_format([](Subject& subject, AnyTree& tree) {
        const uint64_t half = subject.kind.half();
        const uint64_t last = subject.kind.end() - page;
        const std::vector<std::array<uint64_t, 2>> ranges{{1, page},
                                                          {0, 0},
                                                          {0, page + 1},
                                                          {half, page},
                                                          {half - page, 2 * page},
                                                          {last, 2 * page},
                                                          {page, 0 - page},
                                                          {0 - half - page, page}};
        for (const auto [address, size] : ranges) {
            CHECK(tree.map(address, 0, size, Rights::read) == Result::invalid);
            CHECK(tree.unmap(address, size) == Result::invalid);
            CHECK(tree.protect(address, size, Rights::read) == Result::invalid);
        }
        const uint64_t limit = uint64_t{1} << subject.kind.shape.physical_bits;
        for (const uint64_t physical : {uint64_t{1}, limit - page, limit, 0 - page})
            CHECK(tree.map(0, physical, 2 * page, Rights::read) == Result::invalid);
        CHECK(subject.view().runs.empty());

        REQUIRE(tree.map(last, limit - page, page, Rights::read) == Result::ok);
        REQUIRE(tree.map(0, 0, page, Rights::read) == Result::ok);
        CHECK(tree.translate(last + page - 1).value().physical == limit - 1);
        CHECK(!tree.translate(half));
        tree.destroy();
        CHECK(subject.world.memory.empty());
        CHECK(tree.map(0, 0, page, Rights::read) == Result::invalid);
        CHECK(!tree.translate(0));
    });
}

TEST_CASE("a tree is made whole or not at all, and only of tables that it can link") {
    for (const Kind& kind : kinds) {
        World world;
        const auto tree = kind.make(world);
        for (size_t nth = 1; nth <= (kind.shape.is_pae() ? 5 : 1); ++nth) {
            world.failing_request = world.requests + nth;
            CHECK((tree->create() == Result::no_memory && world.memory.empty()));
        }
        const unsigned bits = kind.shape.is_pae() ? 32 : kind.shape.physical_bits;
        for (const uint64_t next : {uint64_t{8}, uint64_t{1} << bits}) {
            world.next_table = next;
            CHECK((tree->create() == Result::invalid && world.memory.empty()));
        }
    }
}

TEST_CASE("a follower shows what its leader maps, before or after, and cannot change it") {
    for_each_format([](Subject& subject, AnyTree& leader) {
        const uint64_t large = subject.kind.large();
        const uint64_t size = 2 * std::max(subject.kind.top_entry(), 2 * large);
        const uint64_t shared = subject.kind.end() - size;
        const uint64_t later = shared + size / 2;
        REQUIRE(leader.map(shared, 0x5000, page, Rights::read) == Result::ok);
        const size_t tables = subject.world.memory.size();

        std::array<std::unique_ptr<AnyTree>, 3> followers;
        for (auto& follower : followers) {
            follower = subject.kind.make(subject.world);
            CHECK(follower->follow(leader, shared + page, size - page) == Result::invalid);
            REQUIRE(follower->follow(leader, shared, size) == Result::ok);
            REQUIRE(follower->map(0, 0x7000, page, Rights::user) == Result::ok);
        }
        followers[1]->destroy();
        CHECK(followers[1]->follow(*followers[0], shared, size) == Result::invalid);
        AnyTree& follower = *followers[0];
        CHECK(follower.translate(shared).value().physical == 0x5000);
        CHECK(!leader.translate(0));

        REQUIRE(leader.map(later, 0, 2 * large, Rights::read) == Result::ok);
        REQUIRE(leader.protect(later, large + page, Rights::write) == Result::ok);
        CHECK(includes(follower.translate(later).value().rights, Rights::write));
        CHECK(followers[2]->translate(later + large).value().page_size == page);
        CHECK(follower.unmap(later, page) == Result::invalid);
        CHECK(follower.map(later - page, 0, page, Rights::read) == Result::invalid);
        REQUIRE(leader.unmap(later, 2 * large) == Result::ok);
        CHECK(!follower.translate(later));

        follower.destroy();
        followers[2]->destroy();
        CHECK(subject.world.memory.size() == tables);
        REQUIRE(follower.follow(leader, shared, size) == Result::ok);
        leader.destroy();
        CHECK(!follower.translate(shared));
        follower.destroy();
        CHECK(subject.world.memory.empty());
    });
}

TEST_CASE("adopted tables are used, and never returned") {
    for_each_format([](Subject& subject, AnyTree& loader) {
        const uint64_t large = subject.kind.large();
        REQUIRE(loader.map(page, page, 2 * large - page, Rights::write) == Result::ok);
        const View before = subject.view();
        const auto tree = subject.kind.make(subject.world);
        REQUIRE(tree->adopt(loader.root()) == Result::ok);
        CHECK(subject.view().runs == before.runs);
        REQUIRE(tree->unmap(0, large + page) == Result::ok);
        CHECK(subject.world.memory.size() == before.tables.size() + 1);
        tree->destroy();
        CHECK(subject.view().runs.empty());
        CHECK(subject.view().tables == before.tables);
        CHECK(subject.world.memory.size() == before.tables.size());
    });
}

TEST_CASE("what a loader's link withholds stays withheld from its pages, but not from new ones") {
    Subject subject(kinds[2]);
    REQUIRE(subject.tree->map(0, 0, page, rights_from(31)) == Result::ok);
    uint64_t& link = subject.world.memory.at(subject.tree->root())[0];
    link = (link & ~uint64_t{6}) | uint64_t{1} << 63;
    const View before = subject.view();
    const auto tree = subject.kind.make(subject.world);
    REQUIRE(tree->adopt(subject.tree->root()) == Result::ok);
    CHECK(subject.view().runs == before.runs);
    CHECK(tree->translate(0).value().rights == (Rights::uncached | Rights::global));
    REQUIRE(tree->map(page, 0, page, rights_from(31)) == Result::ok);
    CHECK(subject.view().runs.back().rights == 31);
}

TEST_CASE("marks survive a split and a protect, and collecting clears just those asked for") {
    for_each_format([](Subject& subject, AnyTree& tree) {
        const uint64_t large = subject.kind.large();
        REQUIRE(tree.map(0, 0, large, Rights::write) == Result::ok);
        if (subject.kind.shape.family == Family::x86)
            for (auto& [address, table] : subject.world.memory)
                if ((table[0] & 0x81) == 0x81) table[0] |= 0x60; // as the processor would
        const AccessBits both = AccessBits::accessed | AccessBits::dirty;
        REQUIRE(tree.protect(0, page, Rights::read) == Result::ok);
        CHECK(tree.translate(0).value().use == both);
        AccessBits found = AccessBits::none;
        REQUIRE(tree.collect(0, 2 * page, AccessBits::dirty, found) == Result::ok);
        CHECK(found == both);
        CHECK(tree.translate(0).value().use == AccessBits::accessed);
        CHECK(tree.translate(page).value().use == AccessBits::accessed);
        CHECK(includes(tree.translate(page).value().rights, Rights::write));
        found = AccessBits::none;
        REQUIRE(tree.collect(page, page, both, found) == Result::ok);
        CHECK(found == AccessBits::accessed);
        CHECK(tree.translate(page).value().use == AccessBits::none);
        CHECK(tree.translate(2 * page).value().use == both);
    });
}

TEST_CASE("visiting shows each page that meets the range, in order") {
    for_each_format([](Subject& subject, AnyTree& tree) {
        const uint64_t large = subject.kind.large();
        const uint64_t border = subject.kind.end() - 2 * large;
        REQUIRE(tree.map(border - 2 * page, large - 2 * page, large + 3 * page, {}) == Result::ok);
        const auto seen = tree.list(border - page, 2 * page);
        REQUIRE(seen.size() == 2);
        CHECK((seen[0].address == border - page && seen[0].physical == large - page));
        CHECK((seen[1].address == border && seen[1].page_size == large));
    });
}

TEST_CASE("a tree keeps to what its processor has") {
    Subject subject(kinds[2]);
    constexpr uint64_t gib = 1 << 30;
    CHECK(subject.tree->limit(3 * page, Rights::read) == Result::invalid);
    REQUIRE(subject.tree->limit(subject.kind.large(), Rights::execute) == Result::ok);
    REQUIRE(subject.tree->map(gib, 0, gib, Rights::write) == Result::ok);
    REQUIRE(subject.tree->protect(gib, gib, Rights::read) == Result::ok);
    CHECK(subject.view().runs == Runs{{gib / page, 0, gib / page, 512, walker::execute}});
    REQUIRE(subject.tree->protect(gib, subject.kind.large(), Rights::small) == Result::ok);
    CHECK(subject.view().runs.front() == Run{gib / page, 0, 512, 1, walker::execute});
}
