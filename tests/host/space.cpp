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

    WithPages() { memory().map({first, first + 8}, {writing}); }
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
    CHECK(memory().touch(first, reading) == Outcome::shared);
    CHECK(system->frames() == 0);
    CHECK(memory().touch(first, writing) == Outcome::zeroed);
    const Frame original = frame();
    REQUIRE(fork());
    CHECK(system->frames() == 1);
    CHECK(memory().touch(first, reading) == Outcome::present);
    CHECK(memory().touch(first, writing) == Outcome::copied);
    CHECK(frame() != original);
    processes.pop_back();
    CHECK(memory().touch(first, writing) == Outcome::reused);
    CHECK(frame() == original);
    CHECK(system->peak_frames() == 2);
}

TEST_CASE_FIXTURE(WithPages, "a fork that meets a full count of owners changes nothing") {
    for (Page page = first; page < first + 3; ++page) memory().touch(page, writing);
    const Frame last = memory().tables.find(first + 2)->frame();
    counts[last] = mm::Owners::most - 1;
    CHECK(!fork());
    counts[last] = 0;
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages, "a stack grows to its limit, and keeps clear of the area below") {
    memory().map({1000, 1001}, {.rights = writing, .stack_limit = 100});
    CHECK(memory().touch(900, writing) == Outcome::refused);
    CHECK(memory().touch(901, writing) == Outcome::zeroed);
    memory().map({600, 601}, {.rights = writing, .stack_limit = 500});
    CHECK(memory().touch(first + 8 + 255, writing) == Outcome::refused);
    CHECK(memory().touch(first + 8 + 256, writing) == Outcome::zeroed);
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages, "the audit finds each planted flaw") {
    memory().touch(first, writing);
    auto& tables = memory().tables;
    const Frame own = frame();
    CHECK(audit(own) == "forbidden");
    counts[own] = 1;
    CHECK(audit() == "writable-without-copy");
    tables.set(first, own, reading);
    CHECK(audit() == "wrong-count-of-owners");
    counts[own] = 0;
    tables.set(first, system->zero_frame, reading);
    CHECK(audit() == "lost-frame");
    tables.set(first, own, writing);
    tables.set(first + 8, system->zero_frame, reading);
    CHECK(audit() == "page-in-no-area");
    tables.unmap({first + 8, first + 9});
    memory().areas.first_from(first)->terms.rights = reading;
    CHECK(audit() == "rights-beyond-area");
    memory().areas.first_from(first)->terms.rights = writing;
    machine.view(system->zero_frame)[99] = std::byte{1};
    CHECK(audit() == "zeros-written");
}

TEST_CASE("areas stay balanced, whatever the order in which they come and go") {
    World<mm::paging::I486> world;
    support::Random random(1);
    auto& memory = world.memory();
    for (Page page = 0x100; page < 0x100 + 4000; page += 2) memory.map({page, page + 1}, {});
    CHECK(memory.areas.count() == 2000);
    for (int step = 0; step < 6000; ++step) {
        const Page page = 0x100 + random.below(4000);
        const Pages pages{page, page + 1 + random.below(3)};
        random.below(2) == 0 ? memory.unmap(pages) : memory.map(pages, {});
        if (step % 100 == 0) REQUIRE(memory.areas.check());
    }
    memory.map({0x100, 0x2000}, {});
    CHECK(memory.areas.count() == 1);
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
