// Tests the search structures that save the allocators a linear walk, by comparing them with one.
#include <algorithm>
#include <doctest/doctest.h>
#include <map>
#include <set>
#include <vector>
import fixtures;
import mm.vmalloc;

using mm::page_size;

TEST_CASE("a BitTree finds the neighbours that a set does") {
    for (const size_t size : {1, 32, 33, 1024, 40000}) {
        std::vector<support::Word> storage(support::BitTree::words_needed(size));
        support::BitTree tree(size, storage.data());
        std::set<size_t> members;
        support::Random random(size);
        for (int step = 0; step < 300; ++step) {
            const size_t bit = random.below(size + 1);
            const auto next = members.lower_bound(bit);
            REQUIRE(tree.next(bit) == (next == members.end() ? size : *next));
            REQUIRE(tree.end_before(bit) == (next == members.begin() ? 0 : *std::prev(next) + 1));
            if (step % 3 == 2 && next != members.end()) {
                tree.erase(*next);
                members.erase(next);
            } else if (bit < size) {
                tree.insert(bit);
                members.insert(bit);
            }
        }
    }
}

TEST_CASE("Ranges picks the first fit, through frees, partial frees and extensions") {
    constexpr size_t count = 3000;
    constexpr mm::Virtual base{0x100000};
    std::vector<support::Word> storage(mm::vmalloc::Ranges::words_needed(count));
    mm::vmalloc::Ranges ranges(base, count, storage.data());
    std::vector<char> taken(count + 300, 0);
    std::fill(taken.begin() + count, taken.end(), 1);
    std::map<size_t, size_t> blocks;
    support::Random random(1);
    for (int step = 0; step < 4000; ++step) {
        const size_t pages = 1 + random.below(2 << random.below(8));
        const auto near = blocks.lower_bound(random.below(count));
        if (step % 2 == 0 || near == blocks.end()) {
            const size_t first =
                std::search_n(taken.begin(), taken.end(), pages, 0) - taken.begin();
            const mm::Virtual block = ranges.allocate(pages * page_size, page_size);
            REQUIRE(block.value == (first < count ? (base + first * page_size).value : 0));
            if (block) std::fill_n(&taken[first], blocks[first] = pages, 1);
            continue;
        }
        auto& [first, length] = *near;
        REQUIRE(ranges.length_of(base + first * page_size) == length);
        char* end = &taken[first + length];
        if (step % 8 == 1) {
            const bool fits = std::count(end, end + pages, 1) == 0;
            REQUIRE(ranges.extend(base + (first + length - 1) * page_size, pages) == fits);
            if (fits) std::fill_n(end, pages, 1);
            length += fits ? pages : 0;
        } else {
            const size_t freed = step % 8 == 3 ? std::min(pages, length) : length;
            ranges.release_part(base + (first + length - freed) * page_size, freed);
            std::fill(end - freed, end, 0);
            length -= freed;
            if (length == 0) blocks.erase(near);
        }
    }
    CHECK(ranges.check());
}

TEST_CASE("the tree of regions stays shallow when they come in order") {
    using Regions = mm::Regions<16>;
    for (const size_t stride : {128, 4096}) {
        const fixtures::Arena arena(2000 * stride);
        Regions regions;
        for (size_t offset = 0; offset < arena.region.size(); offset += stride)
            REQUIRE(static_cast<bool>(regions.add(arena.region.subspan(offset, 96), 16)));
        std::vector<std::pair<const Regions::Record*, size_t>> open;
        for (auto* each = regions.first_ending_after(0); each;
             each = regions.first_ending_after(each->end))
            open.emplace_back(each, 1);
        CHECK(open.size() == 2000);
        size_t depth = 0;
        while (!open.empty()) {
            const auto [record, level] = open.back();
            open.pop_back();
            depth = std::max(depth, level);
            for (const auto* child : {record->lower, record->higher})
                if (child) open.emplace_back(child, level + 1);
        }
        CHECK(depth < 50);
    }
}
