#include <cstring>
#include <doctest/doctest.h>
#include <memory>
#include <string>
#include <vector>
import boot;

namespace {

/// Physical memory from 0, in which a test plays the loader.
struct Loader {
    static inline std::vector<char> memory;

    Loader() { memory.assign(0x10000, '\0'); }

    static void put(uint32_t address, std::initializer_list<uint32_t> words) {
        std::memcpy(&memory[address], words.begin(), words.size() * 4);
    }
    static void put(uint32_t address, const std::string& text) {
        text.copy(&memory[address], text.size());
    }

    std::string read(uint32_t magic) {
        return std::string(
            boot::read_multiboot(*info, magic, 0x100, [](uint32_t address, mm::Region into) {
                for (std::byte& byte : into)
                    byte = static_cast<std::byte>(memory[address++ % memory.size()]);
            }));
    }

    uint64_t free_frames() const {
        return info->memory.free_bytes({0, boot::four_gib}) / mm::page_size;
    }

    std::unique_ptr<boot::Info> info = std::make_unique<boot::Info>();
};

constexpr uint32_t version_1 = 0x2BADB002;
constexpr uint32_t version_2 = 0x36D76289;

std::string script_of(std::string line) {
    const boot::Options options = boot::parse_options(line);
    return std::string(options.error.empty() ? options.run.value_or("(none)") : "(error)");
}

} // namespace

TEST_CASE("overlapping, repeated and empty entries yield each frame once") {
    boot::MemoryMap map;
    map.add(0x180800, 0x1000, 2);
    map.add(0x100000, 0x100800, 1);
    map.add(0x100000, 0x100800, 1);
    map.add(0x300000, 0, 1);
    std::vector<uint64_t> edges;
    map.for_each_free({0, boot::four_gib},
                      [&](boot::Range run) { edges.insert(edges.end(), {run.begin, run.end}); });
    CHECK((edges == std::vector<uint64_t>{0x100000, 0x180000, 0x182000, 0x200000}));
    CHECK(map.free_bytes({0, boot::four_gib}) == 254 * mm::page_size);
}

TEST_CASE("entries that meet inside a page coalesce, and one that wraps is truncated") {
    boot::MemoryMap map;
    map.add(0x1800, 0x800, 1);
    map.add(0x1000, 0x800, 1);
    map.add(0xFFFFFFFFFFFFF800, 0x10000, 1);
    CHECK(map.free_bytes({0, ~uint64_t{0}}) == mm::page_size);
}

TEST_CASE_FIXTURE(Loader, "Multiboot 1 fields count only if their flag is set") {
    put(0x100, {1, 640, 1024, 0, 0x2000, 1, 0x3000});
    put(0x2000, "run=mem");
    CHECK(read(version_1) == "");
    CHECK(info->command_line.empty());
    CHECK(info->modules().empty());
    CHECK(free_frames() == 160 + 256);
}

TEST_CASE_FIXTURE(Loader, "Multiboot 1 map entries step by their own size") {
    put(0x100, {1 << 6 | 1 << 3, 0, 0, 0, 0, 3, 0x3000, 0, 0, 0, 0, 56, 0x1000});
    put(0x1000, {28, 0x100000, 0, 0x10000, 0, 1, 0, 0, 20, 0, 1, 0x10000, 0, 1});
    put(0x3000, {0x100000, 0x100001, 0x4000, 0, 0, 0, 0, 0, 0, 0, 0x4000, 0});
    put(0x4000, "/a/b.rep argument");
    CHECK(read(version_1) == "");
    CHECK(free_frames() == 15);
    CHECK(info->memory.free_bytes({boot::four_gib, ~uint64_t{0}}) == 0x10000);
    REQUIRE(info->modules().size() == 3);
    CHECK(std::string(info->modules()[0].name) == "b.rep");
    CHECK(std::string(info->modules()[1].name) == "module2");
    CHECK(std::string(info->modules()[2].name) == "module3");
}

TEST_CASE_FIXTURE(Loader, "damaged boot information is refused") {
    SUBCASE("a foreign loader") { CHECK(read(0) == "the loader does not speak Multiboot"); }
    SUBCASE("no memory") { CHECK(read(version_1) == "the loader gave no memory map"); }
    SUBCASE("a tag of no size") {
        put(0x100, {64, 0, 4, 16, 640, 1024, 6, 0});
        CHECK(read(version_2) == "the boot information is damaged");
    }
    SUBCASE("a map entry of no size") {
        put(0x100, {1 << 6, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 48, 0x1000});
        CHECK(read(version_1) == "the boot information is damaged");
    }
}

TEST_CASE_FIXTURE(Loader, "a module must lie in RAM") {
    put(0x100, {1 | 1 << 3, 640, 1024, 0, 0, 1, 0x3000});
    put(0x3000, {0x1FF000, 0x200001, 0, 0});
    CHECK(read(version_1) == "a boot module lies outside RAM");
}

TEST_CASE("a framebuffer counts only if it is clear of memory, and large enough for text") {
    const auto is_used = [](uint32_t address, uint32_t width, uint32_t height) {
        Loader loader;
        Loader::put(0x100, {1 << 6 | 1 << 12, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 48, 0x1000});
        Loader::put(0x1000, {20, 0x1000000, 0, 0x1000000, 0, 1, 20, 0x3000000, 0, 0x1000, 0, 4});
        Loader::put(0x100 + 88,
                    {address, 0, 4 * width, width, height, 32 | 1 << 8, 0x08080810, 0x800});
        REQUIRE(loader.read(version_1) == "");
        return loader.info->framebuffer.has_value();
    };
    CHECK(is_used(0x80000000, 640, 480));
    CHECK(is_used(0x2000000, 640, 480));
    for (const uint32_t address : {0x0U, 0xFFF000U, 0x1FFF000U, 0x2FFF000U, 0xFFFFF000U})
        CHECK_FALSE(is_used(address, 640, 480));
    CHECK_FALSE(is_used(0x80000000, 4, 480));
    CHECK_FALSE(is_used(0x80000000, 640, 0));
}

TEST_CASE("run= is understood as each loader spells it") {
    CHECK(script_of(R"(/tmp/it's here/allotrope.elf run="a; b")") == "a; b");
    CHECK(script_of(R"("run=a; b")") == "a; b");
    CHECK(script_of(R"("run=\"a; b\"")") == "a; b");
    CHECK(script_of(R"(quiet "run=write f \"x\" \'y\' \\n" other)") == R"(write f "x" 'y' \n)");
    CHECK(script_of("run=mem") == "mem");
    CHECK(script_of("run=") == "");
    CHECK(script_of("rerun=mem") == "(none)");
    CHECK(script_of(R"(run="mem)") == "(error)");
}
