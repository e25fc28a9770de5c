#include <cstdio>
#include <cstdlib>
#include <doctest/doctest.h>
#include <map>
#include <memory>
#include <string>
#include <vector>
import linux_abi;
import mm.replace.linked;
import mm.swap;
#include "space_model.h"

using namespace space_model;

namespace {

namespace linked = mm::replace::linked;

constexpr size_t limit = 16;

/// One process with 64 pages of private memory at `first`, in a machine that swaps.
struct Swapping : World<mm::paging::I486, linked::Selected> {
    static constexpr Page first = 0x100;
    static constexpr Page elsewhere = 0x1000;

    explicit Swapping(size_t slots = 256, size_t frame_limit = limit) : World(slots, frame_limit) {
        memory().map({first, first + 64}, {user_write});
    }

    auto& swap() const { return *machine.swap; }
    auto& slots() const { return swap().slots; }

    bool write(Page page, uint8_t value) {
        if (has_failed(memory().page_fault(page, user_write))) return false;
        store(page, value);
        return true;
    }

    int read(Page page) {
        return has_failed(memory().page_fault(page, user_read)) ? -1 : load(page);
    }

    /// Numbers the pages from 1.
    void fill(Page begin, Page count) {
        for (Page index = 0; index < count; ++index) REQUIRE(write(begin + index, index + 1));
    }

    void verify(Page begin, Page count) {
        for (Page index = 0; index < count; ++index) REQUIRE(read(begin + index) == index + 1);
        CHECK(audit() == "");
    }

    bool is_resident(Page page) {
        const auto pte = memory().tables.find(page);
        return pte && !pte->is_swap_entry();
    }

    void advise(Page page, Page count, Advice advice) {
        REQUIRE(madvise(memory(), page * page_size, count * page_size, advice) == 0);
    }

    Page map_shared(Page count) {
        return mmap(memory(), 0, count * page_size, prot::read | prot::write, map::shared).word /
               page_size;
    }

    /// Evicts all but the newest pages.
    void squeeze() const {
        while (swap().make_room(M::frame_count)) {
        }
    }
};

void for_each_policy(auto test) {
    const std::string_view chosen = linked::selected;
    for (const std::string_view name : linked::names) {
        INFO(std::string(name));
        linked::selected = name;
        test();
    }
    linked::selected = chosen;
}

} // namespace

TEST_CASE_FIXTURE(Swapping, "after a fork, a swapped page is shared like a resident one") {
    write(first, 7);
    advise(first, 1, Advice::pageout);
    CHECK(system->frames.in_use() == 0);
    REQUIRE(fork());
    CHECK(slots()[1].references == 2);
    CHECK(memory().page_fault(first, user_read) == Outcome::swapped_in);
    CHECK(memory().page_fault(first, user_write) == Outcome::copied);
    store(first, 8);
    CHECK(audit() == "");
    processes.pop_back();
    CHECK(memory().page_fault(first, user_read) == Outcome::shared);
    CHECK(load(first) == 7);
    CHECK(slots().reads() == 1);
    CHECK(memory().page_fault(first, user_write) == Outcome::reused);
    CHECK(slots().in_use() == 0);
}

TEST_CASE("a clean page keeps its slot, whether it is private or shared") {
    for_each_policy([] {
        Swapping world;
        const Page shared = world.map_shared(64);
        for (const Page begin : {Swapping::first, shared}) world.fill(begin, 64);
        for (int sweep = 0; sweep < 3; ++sweep)
            for (const Page begin : {Swapping::first, shared}) world.verify(begin, 64);
        CHECK(world.slots().writes() <= 128);
        CHECK(world.slots().reads() >= 3 * (128 - limit));
        CHECK(world.memory().counters().major_faults == world.slots().reads());
        CHECK(world.system->frames.peak_in_use() == limit);
    });
}

TEST_CASE_FIXTURE(Swapping, "a clean page of a file is dropped, and a written one is swapped") {
    TextFile file;
    Object* object = system->page_cache.create_object(&file);
    memory().map({elsewhere, elsewhere + 2}, {.rights = user_write, .is_shared = true}, object);
    system->page_cache.put(*object);
    CHECK(read(elsewhere) == 'f');
    write(elsewhere + 1, 'x');
    advise(elsewhere, 2, Advice::pageout);
    CHECK(slots().writes() == 1);
    CHECK(memory().page_fault(elsewhere, user_read) == Outcome::loaded);
    CHECK(read(elsewhere + 1) == 'x');
    memory().unmap({elsewhere, elsewhere + 2});
}

TEST_CASE_FIXTURE(Swapping,
                  "a write is not lost with the PTE that recorded it, or for lack of one") {
    const Page shared = map_shared(2);
    fill(shared, 2);
    advise(shared, 2, Advice::pageout);
    REQUIRE(fork());
    write(shared, 7);
    processes.pop_back();
    memory().copy_to_user((shared + 1) * page_size, "\x08", 1);
    CHECK(read(shared) == 7);
    advise(shared, 2, Advice::pageout);
    CHECK(system->frames.in_use() == 0);
    CHECK(read(shared) == 7);
    CHECK(read(shared + 1) == 8);
}

TEST_CASE_FIXTURE(Swapping, "a page is found and evicted at each of many addresses") {
    write(first, 7);
    for (Page child = 1; child <= 4; ++child) {
        REQUIRE(fork());
        const Page from = child == 1 ? first : elsewhere + 2 * (child - 1);
        REQUIRE(memory().move({from, from + 1}, {elsewhere + 2 * child, elsewhere + 2 * child + 1},
                              false));
    }
    fill(first + 1, 8);
    squeeze();
    for (const auto& process : processes)
        CHECK(process->memory->counters().resident == (process == processes.back() ? 5 : 0));
    CHECK(read(elsewhere + 8) == 7);
    CHECK(audit() == "");
}

TEST_CASE("a locked page stays until it is unlocked") {
    for_each_policy([] {
        Swapping world;
        constexpr Page first = Swapping::first;
        REQUIRE(mlock(world.memory(), first * page_size, 8 * page_size) == 0);
        world.fill(first, 64);
        world.squeeze();
        for (Page page = first; page < first + 8; ++page) CHECK(world.is_resident(page));
        REQUIRE(munlock(world.memory(), first * page_size, 8 * page_size) == 0);
        world.squeeze();
        for (Page page = first; page < first + 8; ++page) CHECK(!world.is_resident(page));
        world.verify(first, 64);
    });
}

TEST_CASE("memory runs out only when the frames and the slots are all taken") {
    for_each_policy([] {
        Swapping world(20);
        constexpr Page first = Swapping::first;
        world.fill(first, limit + 19);
        for (int sweep = 0; sweep < 3; ++sweep) world.verify(first, limit + 19);
        CHECK(world.write(first + limit + 19, 1));
        CHECK(world.memory().page_fault(first + limit + 20, user_write) == Outcome::no_memory);
        world.advise(first + limit + 10, 10, Advice::dontneed);
        world.verify(first, limit + 10);
    });
}

TEST_CASE("the six pages of one instruction become resident together in the fewest frames") {
    for_each_policy([] {
        Swapping world(256, mm::swap::min_frames);
        support::Random random(1);
        world.fill(Swapping::first, 64);
        REQUIRE(world.fork());
        for (int instruction = 0; instruction < 200; ++instruction) {
            const Page begin = Swapping::first + random.below(12);
            int faults = 0;
            for (Page page = begin; page < begin + 6;) {
                const Rights access = page >= begin + 4 ? user_write : user_read;
                const Outcome outcome = world.memory().page_fault(page, access);
                REQUIRE(!has_failed(outcome));
                world.load(page++);
                if (outcome == Outcome::present) continue;
                REQUIRE(++faults <= 16);
                page = begin;
            }
        }
    });
}

TEST_CASE_FIXTURE(Swapping, "a failed write loses no page, and a failed read can be tried again") {
    fill(first, limit);
    disk.fails_writes = true;
    CHECK(memory().page_fault(first + limit, user_write) == Outcome::no_memory);
    CHECK(slots().in_use() == 0);
    verify(first, limit);
    disk.fails_writes = false;
    fill(first, 64);
    advise(first, 1, Advice::pageout);
    disk.fails_reads = true;
    CHECK(memory().page_fault(first, user_read) == Outcome::unreadable);
    CHECK(audit() == "");
    disk.fails_reads = false;
    verify(first, 64);
}

TEST_CASE("programs' pages make room for page tables") {
    Swapping world(256, mm::swap::no_limit);
    world.machine.capacity = 40;
    world.fill(Swapping::first, 64);
    for (int child = 0; child < 10; ++child) REQUIRE(world.fork());
    world.verify(Swapping::first, 64);
}

TEST_CASE_FIXTURE(Swapping, "room can be made in a low frame, whatever the policy would choose") {
    fill(first, limit);
    const Frame frame = memory().tables.find(first)->frame();
    CHECK(!swap().make_room(frame));
    CHECK(swap().make_room(frame + 1));
    CHECK(!is_resident(first));
}

TEST_CASE("cold and lazily freed pages go first, unless they are used again") {
    for_each_policy([] {
        Swapping world;
        constexpr Page first = Swapping::first;
        world.fill(first, limit);
        world.advise(first + 5, 2, Advice::cold);
        world.advise(first + 8, 1, Advice::free);
        world.read(first + 5);
        world.fill(first + limit, 2);
        CHECK(world.is_resident(first + 5));
        CHECK(!world.is_resident(first + 6));
        CHECK(world.slots().writes() == 1);
        CHECK(world.read(first + 8) == 0);
    });
}

TEST_CASE_FIXTURE(Swapping, "the audit finds each flaw of swap") {
    fill(first, 2);
    advise(first, 2, Advice::pageout);
    slots().get(1);
    CHECK(audit() == "wrong-count-of-slot-owners");
    slots().put(1);
    auto old = *memory().tables.find(first);
    memory().tables.set_swap_entry(first, 3, old);
    CHECK(audit() == "slot-outside-swap");
    memory().tables.set_swap_entry(first, 1, old);
    read(first);
    const Frame frame = std::exchange(slots()[1].frame, 0);
    CHECK(audit() == "swap-cache-astray");
    slots()[1].frame = frame;
    swap().victims.remove(frame);
    CHECK(audit() == "frame-not-evictable");
}

TEST_CASE_TEMPLATE("the memory calls follow the model while pages are evicted", Format,
                   mm::paging::I486, mm::paging::Pae) {
    support::Random random(sizeof(typename Format::Entry));
    for_each_policy([&] {
        size_t reads = 0;
        for (int run = 0; run < 2; ++run) {
            Model<Format, support::Random, linked::Selected> model(random);
            for (int step = 0; step < 1000; ++step) model.step(); // it aborts at a difference
            reads += model.slots().reads();
        }
        CHECK(reads > 0);
    });
}
