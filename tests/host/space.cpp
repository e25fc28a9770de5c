#include <cstdio>
#include <cstdlib>
#include <doctest/doctest.h>
#include <map>
#include <memory>
#include <string>
#include <vector>
import linux_abi;
#include "space_model.h"

using namespace space_model;

namespace {

struct WithPages : World<mm::paging::I486> {
    static constexpr Page first = 0x100;

    WithPages() { memory().map({first, first + 8}, {user_write}); }
    Frame frame() { return memory().tables.find(first)->frame(); }
};

struct Image {
    ElfHeader header{{0x7F, 'E', 'L', 'F'}, 1, 1, {}, 2, 3, 1, 0x10050, 52, 0, 0, 52, 32, 2, {}};
    Segment code{Segment::load, 0, 0x10000, 0, 100, 100, Segment::readable, 0};
    Segment data{Segment::load, 100, 0x11064, 0, 16, 9000, Segment::writable, 0};

    std::string refusal(size_t size = sizeof(Image)) const {
        return std::string(try_to_load({reinterpret_cast<const char*>(this), size}));
    }
};

} // namespace

TEST_CASE_FIXTURE(WithPages, "a page costs a frame when written, and a copy only while shared") {
    CHECK(memory().page_fault(first, user_read) == Outcome::shared);
    CHECK(system->frames.in_use() == 0);
    CHECK(memory().page_fault(first, user_write) == Outcome::zeroed);
    const Frame original = frame();
    REQUIRE(fork());
    CHECK(system->frames.in_use() == 1);
    CHECK(memory().page_fault(first, user_read) == Outcome::present);
    CHECK(memory().page_fault(first, user_write) == Outcome::copied);
    CHECK(frame() != original);
    processes.pop_back();
    CHECK(memory().page_fault(first, user_write) == Outcome::reused);
    CHECK(frame() == original);
    CHECK(system->frames.peak_in_use() == 2);
}

TEST_CASE_FIXTURE(WithPages, "a fork that would overflow a reference count changes nothing") {
    for (Page page = first; page < first + 3; ++page) memory().page_fault(page, user_write);
    const Frame last = memory().tables.find(first + 2)->frame();
    counts[last] = mm::RefCounts::max_count - 1;
    CHECK(!fork());
    counts[last] = 0;
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages,
                  "a stack grows to its limit, and keeps a guard gap above the VMA below") {
    memory().map({1000, 1001}, {.rights = user_write, .stack_limit = 100});
    CHECK(memory().page_fault(900, user_write) == Outcome::refused);
    CHECK(memory().page_fault(901, user_write) == Outcome::zeroed);
    memory().map({600, 601}, {.rights = user_write, .stack_limit = 500});
    CHECK(memory().page_fault(first + 8 + 255, user_write) == Outcome::refused);
    CHECK(memory().page_fault(first + 8 + 256, user_write) == Outcome::zeroed);
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages, "the audit finds each injected flaw") {
    memory().page_fault(first, user_write);
    auto& tables = memory().tables;
    const Frame own = frame();
    CHECK(audit(own) == "forbidden");
    counts[own] = 1;
    CHECK(audit() == "writable-without-copy");
    tables.set(first, own, user_read);
    CHECK(audit() == "wrong-count-of-owners");
    counts[own] = 0;
    tables.set(first, system->frames.zero_frame, user_read);
    CHECK(audit() == "lost-frame");
    tables.set(first, own, user_write);
    tables.set(first + 8, system->frames.zero_frame, user_read);
    CHECK(audit() == "page-in-no-area");
    tables.unmap({first + 8, first + 9});
    memory().vmas.find(first)->flags.rights = user_read;
    CHECK(audit() == "rights-beyond-area");
    memory().vmas.find(first)->flags.rights = user_write;
    machine.kmap(system->frames.zero_frame)[99] = std::byte{1};
    CHECK(audit() == "zeros-written");
}

TEST_CASE("the VMA tree stays balanced in any order of mapping and unmapping") {
    World<mm::paging::I486> world;
    support::Random random(1);
    auto& memory = world.memory();
    for (Page page = 0x100; page < 0x100 + 4000; page += 2) memory.map({page, page + 1}, {});
    CHECK(memory.vmas.count() == 2000);
    for (int step = 0; step < 6000; ++step) {
        const Page page = 0x100 + random.below(4000);
        const Pages pages{page, page + 1 + random.below(3)};
        random.below(2) == 0 ? memory.unmap(pages) : memory.map(pages, {});
        if (step % 100 == 0) REQUIRE(memory.vmas.check());
    }
    memory.map({0x100, 0x2000}, {});
    CHECK(memory.vmas.count() == 1);
}

TEST_CASE("VMAs of a file coalesce only if their file offsets are consecutive") {
    TextFile file;
    World<mm::paging::I486> world;
    auto& memory = world.memory();
    Object* object = world.system->page_cache.create_object(&file);
    memory.map({0x101, 0x103}, {user_read}, object, 2);
    memory.map({0x100, 0x101}, {user_read}, object, 0);
    CHECK(memory.vmas.count() == 2);
    memory.map({0x100, 0x101}, {user_read}, object, 1);
    CHECK(memory.vmas.count() == 1);
    CHECK(memory.vma_at(0x102)->offset == 1);
    memory.unmap({0x100, 0x102});
    CHECK(memory.vma_at(0x102)->offset == 3);
    world.system->page_cache.put(*object);
    memory.unmap({0x102, 0x103}); // closes the file
}

TEST_CASE_TEMPLATE("the memory calls follow the model, also when memory runs out", Format,
                   mm::paging::I486, mm::paging::Pae) {
    support::Random random(sizeof(typename Format::Entry));
    Model<Format, support::Random> model(random);
    for (int step = 0; step < 1500; ++step) model.step(); // it aborts at a difference
}

TEST_CASE("an executable that cannot run is refused with the cause") {
    CHECK(Image{}.refusal() == "");
    for (size_t size = 4; size < sizeof(Image); ++size)
        CHECK(Image{}.refusal(size).starts_with("it is cut off"));
    const auto refused = [](const char* cause, auto damage) {
        Image image;
        damage(image);
        CHECK_MESSAGE(image.refusal().find(cause) != std::string::npos, cause);
    };
    refused("not an ELF", [](Image& image) { image.header.magic[1] = 'e'; });
    refused("64-bit", [](Image& image) { image.header.word_size = 2; });
    refused("another processor", [](Image& image) { image.header.machine = 40; });
    refused("object file", [](Image& image) { image.header.type = 1; });
    refused("wrong size", [](Image& image) { image.header.segment_header_size = 8; });
    refused("entry point", [](Image& image) { image.header.entry = 0xC0100000; });
    refused("cut off", [](Image& image) { image.header.segments_offset = 0xFFFFFFF0; });
    refused("dynamically", [](Image& image) { image.data.type = Segment::interpreter; });
    refused("more bytes than room", [](Image& image) { image.data.memory_size = 1; });
    refused("not aligned", [](Image& image) { ++image.data.address; });
    refused("outside", [](Image& image) { image.data.memory_size = 0xFFFFF000; });
    refused("outside", [](Image& image) { image.code.address = 0; });
    refused("overlap", [](Image& image) { image.code.memory_size = 0x2000; });
}
