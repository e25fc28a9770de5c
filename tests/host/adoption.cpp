// Adopting a boot loader's tables, and the memory types that they use.
#include "walker.h"
#include <algorithm>
#include <doctest/doctest.h>
#include <functional>
#include <memory>
#include <optional>
#include <string>
import mm.paging;
#include "table_rig.h"
// This builds on the rig.
#include "table_watch.h"

using namespace rig;

namespace {

const Kind& x86_64() { return kinds[2]; }
const Kind& sv39() { return kinds[4]; }
const Kind& aarch64() { return kinds[6]; }

/// Tables that a test writes by hand. They are in the first frames, and the root is in frame 1.
struct Loader {
    explicit Loader(const Kind& which) : kind(which) {
        world.next_table = 64 * page;
        world.memory[page] = {};
    }

    void set(uint64_t frame, size_t index, uint64_t entry) {
        auto* bytes = reinterpret_cast<char*>(world.memory[frame * page].data());
        std::memcpy(bytes + index * kind.shape.entry_size, &entry, kind.shape.entry_size);
    }

    /// Makes the frames after the root a path to the first table of `level`, and returns its frame.
    uint64_t add_path(unsigned level) {
        const uint64_t last = 1 + kind.shape.top_level - level;
        for (uint64_t frame = 1; frame != last; ++frame) {
            const bool is_riscv = kind.shape.family == Family::riscv;
            set(frame, 0, is_riscv ? (frame + 1) << 10 | 1 : (frame + 1) << 12 | 3);
        }
        return last;
    }

    View view() const { return {kind.shape, world.memory, page}; }

    const Kind& kind;
    World world;
    std::unique_ptr<AnyTree> tree = kind.make(world);
};

/// Fills three tables at each level with a few entries of random permissions. Entries share tables
/// by chance, and `is_recursive` lets some point back up the tree.
void write_random_x86_tables(Loader& loader, support::Random& random, bool is_recursive) {
    const Shape shape = loader.kind.shape;
    const auto any_table = [&](unsigned level) -> uint64_t {
        return level == shape.top_level ? 1 : 2 + 3 * level + random.below(3);
    };
    for (uint64_t frame = 2; frame < 2 + 3 * shape.top_level; ++frame) loader.set(frame, 0, 0);
    for (unsigned level = 0; level <= shape.top_level; ++level) {
        const bool is_fixed = shape.is_pae() && level == 2;
        for (size_t count = 0; count < (level == shape.top_level ? 4 : 6); ++count) {
            const uint64_t no_execute = shape.entry_size == 8 ? uint64_t{random.below(2)} << 63 : 0;
            const uint64_t flags = 1 | (is_fixed ? 0 : random.below(4) << 1 | no_execute);
            const unsigned kind = is_fixed ? 9 : random.below(8);
            uint64_t entry = any_table(level == 0 ? 0 : level - 1) * page | flags;
            if (level == 0 || (level == 1 && kind == 0))
                entry = (1 + random.below(9)) * shape.stride(level) * page | flags | level << 7;
            else if (is_recursive && kind == 1)
                entry =
                    any_table(shape.is_pae() ? 1
                                             : level + random.below(shape.top_level - level + 1)) *
                        page |
                    flags;
            loader.set(any_table(level), is_fixed ? count : random.below(4), entry);
        }
    }
}

/// Fails each request for a table in turn, which must change nothing.
void adopt(Loader& loader) {
    const walker::Memory before = loader.world.memory;
    for (size_t nth = 1;; ++nth) {
        loader.world.failing_request = loader.world.requests + nth;
        const Result result = loader.tree->adopt(page);
        if (result == Result::ok) break;
        REQUIRE((result == Result::no_memory && loader.world.memory == before));
    }
    loader.world.failing_request = 0;
}

/// The runs without their frames, which change where a recursive entry shows a copied table.
Runs permissions_of(Runs runs) {
    for (Run& run : runs) run.frame = run.page;
    return joined({runs});
}

Runs ordinary_pages_of(Runs runs) {
    std::erase_if(runs, [](Run run) { return run.frame < 512; });
    return joined({runs});
}

bool is_refused(Loader& loader) {
    loader.set(1, 3, 0xBAD0); // Adoption would clear this.
    const walker::Memory before = loader.world.memory;
    const Result result = loader.tree->adopt(page);
    CHECK((result == Result::ok || loader.world.memory == before));
    return result == Result::invalid;
}

} // namespace

TEST_CASE("adopted tables are used, and never freed") {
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

TEST_CASE("an adopted table entry's restrictions stay on its old pages, but not on new ones") {
    Subject subject(kinds[2]);
    REQUIRE(subject.tree->map(0, 0, page, rights_from(31)) == Result::ok);
    uint64_t& entry = subject.world.memory.at(subject.tree->root())[0];
    entry = (entry & ~uint64_t{6}) | uint64_t{1} << 63;
    const View before = subject.view();
    const auto tree = subject.kind.make(subject.world);
    REQUIRE(tree->adopt(subject.tree->root()) == Result::ok);
    CHECK(subject.view().runs == before.runs);
    CHECK(tree->translate(0).value().rights == (Rights::uncached | Rights::global));
    REQUIRE(tree->map(page, 0, page, rights_from(31)) == Result::ok);
    CHECK(subject.view().runs.back().rights == 31);
}

TEST_CASE("adopting shared, recursive and restricted tables changes no permission") {
    size_t copies = 0;
    size_t refusals = 0;
    for (uint32_t seed = 1; seed <= 90; ++seed) {
        Loader loader(kinds[seed % 3]);
        INFO(std::string(loader.kind.name), " with seed ", seed);
        support::Random random(seed);
        write_random_x86_tables(loader, random, seed % 2 == 0);
        const size_t loaders_tables = loader.world.memory.size();
        const Runs before = loader.view().runs;
        adopt(loader);
        copies += loader.world.memory.size() - loaders_tables;
        const Runs adopted = loader.view().runs;
        REQUIRE(permissions_of(adopted) == permissions_of(before));
        REQUIRE(ordinary_pages_of(adopted) == ordinary_pages_of(before));

        for (const Run& run : adopted) {
            const auto found = loader.tree->translate(run.page * page).value();
            REQUIRE((found.physical == run.frame * page && bits_from(found.rights) == run.rights));
        }

        // A change shows at its own address, and at no other.
        for (int count = 0; count < 4 && !adopted.empty(); ++count) {
            const Run run = adopted[random.below(adopted.size())];
            const Runs old = ordinary_pages_of(loader.view().runs);
            const unsigned all = walker::write | walker::user | walker::execute;
            const Result result = loader.tree->protect(run.page * page, page, rights_from(all));
            refusals += result == Result::invalid;
            const Runs now = ordinary_pages_of(loader.view().runs);
            if (result == Result::invalid) {
                REQUIRE(now == old);
            } else if (run.frame >= 512 && seed % 2 != 0) {
                REQUIRE(now == joined({clip(old, 0, run.page),
                                       {{run.page, run.frame, 1, 0, all}},
                                       clip(old, run.page + 1, no_end)}));
            } else {
                REQUIRE(clip(loader.view().runs, run.page, run.page + 1).at(0).rights == all);
            }
        }
        loader.tree->destroy();
        REQUIRE(loader.world.memory.size() == loaders_tables);
    }
    CHECK((copies > 100 && refusals > 10));
}

TEST_CASE("what a format would misread is refused, with nothing changed") {
    struct Case {
        const Kind& kind;
        unsigned level;
        uint64_t good, bad;
    };
    constexpr uint64_t top = uint64_t{1} << 63;
    const std::vector<Case> cases{
        {kinds[0], 1, 0x400083, 0x402083},        // PSE-36
        {x86_64(), 3, 0, 0x83},                   // a large page in the root table
        {x86_64(), 2, 0x40001083, 0x40200083},    // misaligned, which the PAT bit is not
        {sv39(), 0, top >> 2 | 0xC7, top | 0xC7}, // Svnapot, unlike Svpbmt
        {sv39(), 0, 0xCB, 0xC9},                  // only executable
        {sv39(), 0, 0xC3, 0x01},                  // a table entry at level 0
        {sv39(), 1, 0x800C3, 0x804C3},            // misaligned
        {sv39(), 2, 0, 1 << 10 | 1},              // recursive
        {aarch64(), 0, 0x403, 0x401},             // a block at level 0
        {aarch64(), 3, 0, 0x401},                 // a block in the root table
        {aarch64(), 1, 0x409, 0x40D},             // a fourth memory type
    };
    for (const Case& each : cases) {
        INFO(std::string(each.kind.name), " with ", each.bad);
        for (const uint64_t entry : {each.good, each.bad}) {
            Loader loader(each.kind);
            loader.set(loader.add_path(each.level), 1, entry);
            CHECK(is_refused(loader) == (entry == each.bad));
        }
    }
}

TEST_CASE("a loader's memory types are reported, and survive a change of rights") {
    struct Case {
        const Kind& kind;
        unsigned level;
        uint64_t entry, type_bits;
        Rights type;
    };
    constexpr uint64_t svpbmt = uint64_t{3} << 61;
    const std::vector<Case> cases{
        {x86_64(), 0, 0x8B, 0x98, Rights::write_combine}, // Limine's framebuffer
        {x86_64(), 1, 0x108B, 0x1018, Rights::write_combine},
        {x86_64(), 0, 0x0B, 0x98, Rights::read},     // write-through
        {x86_64(), 0, 0x13, 0x98, Rights::uncached}, // UC-
        {sv39(), 0, uint64_t{1} << 61 | 0xC7, svpbmt, Rights::write_combine},
        {sv39(), 0, uint64_t{2} << 61 | 0xC7, svpbmt, Rights::uncached},
    };
    for (const Case& each : cases) {
        INFO(std::string(each.kind.name), " with ", each.entry);
        Loader loader(each.kind);
        const uint64_t table = loader.add_path(each.level);
        loader.set(table, 0, each.entry);
        adopt(loader);
        const uint64_t size = each.kind.shape.stride(each.level) * page;
        const Rights again = each.type == Rights::uncached ? each.type : Rights::read;
        REQUIRE(loader.tree->protect(0, size, Rights::user | again) == Result::ok);
        REQUIRE(loader.tree->change_rights(0, size, Rights::write, Rights::user) == Result::ok);
        CHECK(((loader.world.memory[table * page][0] ^ each.entry) & each.type_bits) == 0);
        REQUIRE(loader.tree->change_rights(0, page, Rights::user, Rights::write) == Result::ok);
        CHECK(loader.tree->translate(0).value().rights == (Rights::user | each.type));
    }
}

TEST_CASE("AArch64 takes its memory types from the loader's MAIR") {
    constexpr uint64_t uefi = 0xFFBB4400; // device, not cached, write-through, write-back
    Loader loader(aarch64());
    const uint64_t table = loader.add_path(0);
    for (uint64_t index = 0; index < 4; ++index) loader.set(table, index, 0x403 | index << 2);
    CHECK(loader.tree->set_memory_types(0x4400) == Result::invalid);
    REQUIRE(loader.tree->set_memory_types(uefi) == Result::ok);
    adopt(loader);
    const std::array types{Rights::uncached, Rights::write_combine, Rights::read, Rights::read};
    for (uint64_t index = 0; index < 4; ++index) {
        REQUIRE(loader.tree->change_rights(index * page, page, Rights::execute, Rights::write) ==
                Result::ok);
        const Rights type = types[index];
        CHECK(loader.tree->translate(index * page).value().rights ==
              (Rights::global | (type == Rights::read ? Rights::execute : type)));
        REQUIRE(loader.tree->map((4 + index) * page, 0, page, type) == Result::ok);
    }
    const std::array<uint64_t, 8> indexes{0, 1, 2, 3, 0, 1, 3, 3};
    for (size_t at = 0; at < indexes.size(); ++at)
        CHECK((loader.world.memory[table * page][at] >> 2 & 7) == indexes[at]);

    Subject child(aarch64());
    CHECK(loader.tree->clone(*child.tree, 0, page) == Result::invalid);
    REQUIRE(child.tree->set_memory_types(uefi) == Result::ok);
    CHECK(loader.tree->clone(*child.tree, 0, page) == Result::ok);
}

TEST_CASE("write-combining is uncached where the PAT has no such type") {
    Subject subject(x86_64());
    REQUIRE(subject.tree->set_memory_types(0x0007040600070406) == Result::ok);
    REQUIRE(subject.tree->map(0, 0, page, Rights::write_combine) == Result::ok);
    CHECK(subject.view().runs.at(0).rights == walker::device);
}

TEST_CASE("a run with AArch64's contiguous hint can be changed only as a whole") {
    Loader loader(aarch64());
    const uint64_t table = loader.add_path(0);
    for (uint64_t index = 16; index < 32; ++index)
        loader.set(table, index, uint64_t{1} << 52 | index << 12 | 0x403);
    adopt(loader);
    CHECK(loader.tree->protect(16 * page, 15 * page, Rights::read) == Result::invalid);
    CHECK(loader.tree->unmap(17 * page, 99 * page) == Result::invalid);
    CHECK(loader.tree->remap(16 * page, 0, Rights::read) == Result::invalid);
    CHECK(loader.tree->map(15 * page, 0, page, Rights::read) == Result::ok);
    CHECK(loader.tree->unmap(15 * page, 17 * page) == Result::ok);
}

TEST_CASE("AArch64's recursive entry shows tables, but nothing where there is a block") {
    Loader loader(aarch64());
    const uint64_t table = loader.add_path(1);
    loader.set(table, 0, 0x401);
    loader.set(table, 1, 9 * page | 3);
    loader.set(9, 0, 0);
    loader.set(1, 1, page | uint64_t{1} << 62 | 3);
    adopt(loader);
    const uint64_t window = loader.kind.root_entry_size();
    CHECK(!loader.tree->translate(window));
    const auto shown = loader.tree->list(window, 2 * page);
    REQUIRE(shown.size() == 1);
    CHECK((shown[0].physical == 9 * page && !includes(shown[0].rights, Rights::write)));
}

TEST_CASE("a RISC-V table entry's G bit stays on its old pages, but not on new ones") {
    Loader loader(sv39());
    loader.set(loader.add_path(0), 0, 0xC3);
    loader.set(1, 0, 2 << 10 | 0x21);
    adopt(loader);
    CHECK(loader.tree->translate(0).value().rights == Rights::global);
    CHECK((loader.world.memory[page][0] & 0x20) == 0);
}
