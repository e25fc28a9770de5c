// The conformance suite's arena is smaller than one group, so these tests cover several groups.
#include <algorithm>
#include <doctest/doctest.h>
#include <vector>
import mm.groups;

namespace {

using mm::groups::group_frames, mm::groups::group_size, mm::page_size, mm::Physical;

struct Memory {
    Memory(Physical first, size_t count)
        : range{first, count}, words(mm::groups::Frames::words_needed(count)),
          frames(first, count, words.data()), is_free(count, 1) {
        frames.add_region(first, count * page_size);
    }

    /// What the allocator should find, by trying every place.
    bool has_run(size_t count, size_t align, size_t limit) const {
        size_t length = 0;
        for (size_t frame = limit; frame-- != 0;) {
            length = is_free[frame] != 0 ? length + 1 : 0;
            if (length >= count && range.address(frame).value % align == 0) return true;
        }
        return false;
    }

    /// False unless each frame changes.
    bool mark(Physical first, size_t count, char free) {
        const auto run = std::span(is_free).subspan(range.index(first), count);
        const bool changes = std::ranges::count(run, free) == 0;
        std::ranges::fill(run, free);
        return changes;
    }

    mm::PageRange<Physical> range;
    std::vector<support::Word> words;
    mm::groups::Frames frames;
    std::vector<char> is_free;
};

struct Run {
    Physical first;
    size_t count;
};

} // namespace

TEST_CASE("groups serve a request exactly if some run has its count, alignment and ceiling") {
    for (const Physical first : {Physical{page_size}, Physical{5 * group_size - 3 * page_size}}) {
        Memory memory(first, 6 * group_frames + 40);
        support::Random random(first.value);
        std::vector<Run> held;
        size_t refused = 0;
        for (int step = 0; step < 4000; ++step) {
            const bool is_filling = step / 200 % 2 == 0;
            if (!held.empty() && random.below(4) >= (is_filling ? 3U : 1U)) {
                std::swap(held[random.below(held.size())], held.back());
                Run& run = held.back();
                const size_t count = random.below(4) == 0 ? 1 : run.count;
                run.count -= count;
                memory.frames.deallocate(run.first + run.count * page_size, count * page_size);
                memory.mark(run.first + run.count * page_size, count, 1);
                if (run.count == 0) held.pop_back();
                continue;
            }
            const size_t count =
                random.below(8) == 0 ? group_frames : 1 + random.below(1U << random.below(12));
            const size_t align = page_size << (random.below(2) * random.below(12));
            const size_t limit = memory.range.count - random.below(2) * random.below(3000);
            const Physical run =
                memory.frames.allocate_below(count * page_size, align, memory.range.address(limit));
            REQUIRE(static_cast<bool>(run) == memory.has_run(count, align, limit));
            refused += run ? 0 : 1;
            if (!run) continue;
            REQUIRE((run.value % align == 0 && memory.range.index(run) + count <= limit));
            REQUIRE(memory.mark(run, count, 0));
            REQUIRE(memory.frames.check());
            held.push_back({run, count});
        }
        CHECK(refused > 100);
        for (const Run& run : held) memory.frames.deallocate(run.first, run.count * page_size);
        CHECK(memory.frames.stats().largest_free == memory.range.count * page_size);
    }
}

TEST_CASE("groups find a run that single frees have made, also across a group boundary") {
    Memory memory({group_size}, 2 * group_frames);
    mm::groups::Frames& frames = memory.frames;
    const Physical boundary{2 * group_size};
    frames.deallocate(frames.allocate(page_size, page_size));
    REQUIRE(frames.allocate(2 * group_size, group_size));
    frames.deallocate(boundary - page_size);
    frames.deallocate(boundary + 9 * page_size);
    CHECK(!frames.allocate(2 * page_size, page_size));
    frames.deallocate(boundary);
    CHECK(frames.allocate(2 * page_size, page_size) == boundary - page_size);
}

TEST_CASE("after a churn of single frames, the free ones are in entirely free groups") {
    constexpr size_t groups = 16;
    Memory memory({group_size}, groups * group_frames);
    mm::groups::Frames& frames = memory.frames;
    support::Random random;
    std::vector<Physical> held;
    while (const Physical frame = frames.allocate(page_size, page_size)) held.push_back(frame);
    while (held.size() > memory.range.count / 2) {
        std::swap(held[random.below(held.size())], held.back());
        frames.deallocate(held.back());
        held.pop_back();
    }
    CHECK(!frames.allocate(group_size, group_size));
    for (size_t step = 0; step < 15 * held.size(); ++step) {
        Physical& frame = held[random.below(held.size())];
        frames.deallocate(frame);
        frame = frames.allocate(page_size, page_size);
    }
    size_t free_groups = 0;
    while (frames.allocate(group_size, group_size)) ++free_groups;
    CHECK(free_groups == groups / 2);
    CHECK(frames.check());
}

TEST_CASE("groups that were never given a range serve nothing") {
    mm::groups::Frames frames;
    CHECK(!frames.allocate(page_size, page_size));
    CHECK(frames.stats() == mm::Stats{});
    CHECK(frames.check());
}
