#include "walker.h"
#include <algorithm>
#include <doctest/doctest.h>
#include <functional>
#include <memory>
#include <optional>
#include <string>
import mm.paging;
#include "table_rig.h"
// Each of these builds on the one before.
#include "table_watch.h"
//
#include "table_model.h"

using namespace rig;

TEST_CASE("every format follows the model, wherever tables run out") {
    const char* more = std::getenv("TABLE_SEEDS");
    for (const Kind& kind : kinds) {
        size_t failures = 0;
        for (int seed = 1; seed <= (more ? std::atoi(more) : 2); ++seed) {
            INFO(std::string(kind.name), " with seed ", seed);
            Trial trial(kind, seed);
            for (int step = 0; step < 150; ++step) {
                if (step % 25 == 0) trial.pick_new_centre();
                trial.step();
            }
            trial.finish();
            failures += trial.failures;
        }
        CHECK(failures > 20);
    }
}

TEST_CASE("mapping one page allocates all its tables or none, and unmapping it frees them") {
    for_each_format([](Subject& subject, AnyTree& tree) {
        World& world = subject.world;
        const walker::Memory empty = world.memory;
        const size_t needed = subject.kind.shape.is_pae() ? 1 : subject.kind.shape.top_level;
        for (size_t nth = 1; nth <= needed; ++nth) {
            world.failing_request = world.requests + nth;
            CHECK(tree.map(0x403000, 0x9000, page, Rights::write) == Result::no_memory);
            CHECK((world.memory == empty));
        }
        REQUIRE(tree.map(0x403000, 0x9000, page, Rights::write) == Result::ok);
        REQUIRE(tree.map(0x404000, 0xA000, page, Rights::write) == Result::ok);
        CHECK(tree.map(0x404000, 0xB000, page, Rights::write) == Result::occupied);
        CHECK(tree.translate(0x403025).value().physical == 0x9025);
        REQUIRE(tree.unmap(0x403000, page) == Result::ok);
        CHECK(world.memory.size() == empty.size() + needed);

        size_t flushes = 0;
        world.on_flush = [&](uint64_t address, uint64_t size) {
            CHECK((address == 0x404000 && size == page));
            CHECK(subject.view().tables.size() == empty.size()); // already detached
            ++flushes;
        };
        world.on_free = [&](uint64_t /*table*/) { CHECK(flushes == 1); };
        REQUIRE(tree.unmap(0x404000, page) == Result::ok);
        CHECK((flushes == 1 && world.memory == empty));
    });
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

TEST_CASE("creating a tree fails cleanly if a table is missing or has an invalid address") {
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

TEST_CASE("a process's tables show what the kernel maps, before or after, and cannot change it") {
    for_each_format([](Subject& subject, AnyTree& kernel) {
        const uint64_t large = subject.kind.large();
        const uint64_t size = 2 * std::max(subject.kind.root_entry_size(), 2 * large);
        const uint64_t shared = subject.kind.end() - size;
        const uint64_t later = shared + size / 2;
        REQUIRE(kernel.map(shared, 0x5000, page, Rights::read) == Result::ok);
        const size_t tables = subject.world.memory.size();

        std::array<std::unique_ptr<AnyTree>, 3> processes;
        for (auto& process : processes) {
            process = subject.kind.make(subject.world);
            CHECK(process->create_sharing(kernel, shared + page, size - page) == Result::invalid);
            REQUIRE(process->create_sharing(kernel, shared, size) == Result::ok);
            REQUIRE(process->map(0, 0x7000, page, Rights::user) == Result::ok);
        }
        processes[1]->destroy();
        CHECK(processes[1]->create_sharing(*processes[0], shared, size) == Result::invalid);
        AnyTree& process = *processes[0];
        CHECK(process.translate(shared).value().physical == 0x5000);
        CHECK(!kernel.translate(0));

        REQUIRE(kernel.map(later, 0, 2 * large, Rights::read) == Result::ok);
        REQUIRE(kernel.protect(later, large + page, Rights::write) == Result::ok);
        CHECK(includes(process.translate(later).value().rights, Rights::write));
        CHECK(processes[2]->translate(later + large).value().page_size == page);
        CHECK(process.unmap(later, page) == Result::invalid);
        CHECK(process.map(later - page, 0, page, Rights::read) == Result::invalid);
        REQUIRE(kernel.unmap(later, 2 * large) == Result::ok);
        CHECK(!process.translate(later));

        process.destroy();
        processes[2]->destroy();
        CHECK(subject.world.memory.size() == tables);
        REQUIRE(process.create_sharing(kernel, shared, size) == Result::ok);
        kernel.destroy();
        CHECK(!process.translate(shared));
        process.destroy();
        CHECK(subject.world.memory.empty());
    });
}

TEST_CASE("accessed and dirty bits survive split and protect; collect clears only those given") {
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

TEST_CASE("visit() reports each page that overlaps the range, in order") {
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

TEST_CASE("limit() caps the page size and adds permissions") {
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

TEST_CASE("a swap entry and a release report the page's last accessed and dirty bits") {
    for_each_format([](Subject& subject, AnyTree& tree) {
        REQUIRE(tree.map(0, 0, 2 * page, Rights::write) == Result::ok);
        if (subject.kind.shape.family == Family::x86)
            for (auto& [address, table] : subject.world.memory)
                if ((table[0] & 0xFFF) == 3) table[0] |= 0x60; // as the processor would
        AccessBits found = AccessBits::none;
        REQUIRE(tree.collect(page, page, AccessBits::accessed | AccessBits::dirty, found) ==
                Result::ok);
        REQUIRE(tree.set_swap_entry(0, 7, found) == Result::ok);
        CHECK(found == (AccessBits::accessed | AccessBits::dirty));
        REQUIRE(tree.set_swap_entry(0, 8, found) == Result::ok);
        CHECK(found == AccessBits::none);
        size_t calls = 0;
        tree.release(page, page,
                     [&](const Translation& each) { calls += each.use == AccessBits::none; });
        CHECK(calls == 1);

        const uint64_t limit = uint64_t{1} << (subject.kind.shape.physical_bits - 12);
        CHECK(tree.set_swap_entry(0, limit, found) == Result::invalid);
        REQUIRE(tree.set_swap_entry(0, limit - 1, found) == Result::ok);
        CHECK(tree.list(0, page).at(0).physical == limit - 1);
    });
}

TEST_CASE("a clone respects the child's limit on the size of pages") {
    for_each_format([](Subject& subject, AnyTree& parent) {
        const uint64_t large = subject.kind.large();
        Subject child(subject.kind);
        REQUIRE(child.tree->limit(page, Rights::read) == Result::ok);
        REQUIRE(parent.map(large, 0, large, Rights::write | Rights::write_combine) == Result::ok);
        CHECK(parent.clone(parent, large, large) == Result::invalid);
        REQUIRE(parent.clone(*child.tree, large, large) == Result::ok);
        CHECK(joined({child.view().runs}) == joined({subject.view().runs}));
        CHECK((child.view().runs.at(0).leaf == 1 && subject.view().runs.at(0).leaf != 1));
    });
}

TEST_CASE("a PAE root that outlives the kernel's is reloaded whenever one of its entries changes") {
    Subject kernel(kinds[1]);
    constexpr uint64_t gib = 1 << 30;
    const auto process = kernel.kind.make(kernel.world);
    REQUIRE(process->create_sharing(*kernel.tree, 3 * gib, gib) == Result::ok);
    const auto& root = kernel.world.memory.at(process->root());
    auto loaded = root;
    kernel.world.on_flush = [&](uint64_t /*address*/, uint64_t size) {
        if (size >= gib && !kernel.world.is_leaf_flush) loaded = root;
    };
    kernel.world.on_free = [&](uint64_t table) { CHECK(loaded[3] / page != table / page); };
    kernel.tree->destroy();
    for (const uint64_t size : {page, 2 * page}) {
        REQUIRE(process->map(3 * gib + size, 0, size, Rights::read) == Result::ok);
        CHECK((loaded == root && root[3] != 0));
    }
}
