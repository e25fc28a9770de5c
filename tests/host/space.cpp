#include <cstdio>
#include <cstdlib>
#include <doctest/doctest.h>
#include <map>
#include <memory>
#include <string>
#include <vector>
import linux_abi;
import mm.swap;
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

TEST_CASE_FIXTURE(WithPages, "a frame can have more references than 16 bits count") {
    memory().page_fault(first, user_write);
    const Frame own = frame();
    for (int count = 0; count < 70000; ++count) system->frames.get(own);
    CHECK(fork());
    CHECK(system->frames.refcount(own) == 70002);
    for (int count = 0; count < 70000; ++count) system->frames.put(own);
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages,
                  "a stack grows to its limit, and keeps a guard gap above the VMA below") {
    memory().limits.stack = 100;
    memory().map({1000, 1001}, {.rights = user_write, .grows_down = true});
    CHECK(memory().page_fault(900, user_write) == Outcome::refused);
    CHECK(memory().page_fault(901, user_write) == Outcome::zeroed);
    memory().limits.stack = 1000;
    CHECK(memory().page_fault(first + 8 + 255, user_write) == Outcome::refused);
    CHECK(memory().page_fault(first + 8 + 256, user_write) == Outcome::zeroed);
    memory().set_flags({first, first + 8}, {});
    CHECK(memory().page_fault(first + 8, user_write) == Outcome::zeroed);
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages, "a search for a gap leaves out the guard gap below a stack") {
    constexpr Page top = mappings_top / page_size;
    memory().map({top - 1, top}, {.rights = user_write, .grows_down = true});
    CHECK(memory().vmas.find_gap(1).end == top - 1 - 256);
    CHECK(memory().page_fault(top - 10, user_write) == Outcome::zeroed);
    CHECK(memory().vmas.find_gap(1).end == top - 10 - 256);
    CHECK(audit() == "");
}

TEST_CASE_FIXTURE(WithPages, "reclaim frees the lazily freed pages that were not used again") {
    for (Page page = first; page < first + 4; ++page) {
        memory().page_fault(page, user_write);
        store(page, 7);
    }
    CHECK(madvise(memory(), first * page_size, 4 * page_size, Advice::free) == 0);
    store(first, 8);
    memory().copy_to_user((first + 1) * page_size, "", 1);
    mlock(memory(), (first + 2) * page_size, 1);
    CHECK(system->frames.in_use() == 4);
    REQUIRE(fork());
    processes.erase(processes.begin() + 1);
    CHECK(reclaim(*system));
    CHECK(!memory().tables.find(first + 3));
    CHECK(memory().counters().resident == 3);
    CHECK(memory().counters().peak_resident == 4);
    CHECK(!reclaim(*system));
}

TEST_CASE_FIXTURE(WithPages, "a hole in shared memory frees its frames in every process") {
    const uint32_t at = mmap(memory(), 0, 2 * page_size, prot::write, map::shared).word;
    memory().copy_to_user(at + page_size - 1, "ab", 2);
    REQUIRE(fork());
    CHECK(madvise(memory(), at, page_size, Advice::remove) == 0);
    CHECK(system->frames.in_use() == 1);
    CHECK(audit() == "");
}

TEST_CASE("a position-independent executable is loaded at a multiple of its alignment") {
    const auto base_for = [](uint32_t alignment) {
        Image image;
        image.header.type = ElfHeader::position_independent;
        image.data.alignment = alignment;
        const std::string_view bytes(reinterpret_cast<const char*>(&image), sizeof image);
        return Executable(bytes).entry() - image.header.entry;
    };
    CHECK(base_for(page_size) == pie_base);
    CHECK(base_for(8 * mm::mib) == 8 * mm::mib);
    CHECK(base_for(9 * mm::mib) == pie_base);
}

TEST_CASE_FIXTURE(WithPages, "the audit finds each injected flaw") {
    memory().page_fault(first, user_write);
    auto& tables = memory().tables;
    const Frame own = frame();
    CHECK(audit(own) == "forbidden");
    system->frames.get(own);
    CHECK(audit() == "writable-without-copy");
    tables.set(first, own, user_read);
    CHECK(audit() == "wrong-count-of-owners");
    system->frames.put(own);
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
    for (int step = 0; step < 4000; ++step) model.step(); // it aborts at a difference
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
