// Makes random calls on a tree, and fails each of a call's table allocations in turn. After every
// call, what the walker finds must match a model of what should be mapped. Include this file after
// table_rig.h.
#pragma once

namespace rig {

using walker::Run, walker::View;
using Runs = std::vector<Run>;

/// The parts of `runs` that lie in the pages from `begin` to `end`.
inline Runs clip(const Runs& runs, uint64_t begin, uint64_t end) {
    Runs parts;
    for (Run run : runs) {
        const uint64_t first = std::max(run.page, begin);
        const uint64_t last = std::min(run.end(), end);
        if (first < last)
            parts.push_back(
                {first, run.frame + (first - run.page), last - first, run.leaf, run.rights});
    }
    return parts;
}

inline Runs joined(std::initializer_list<Runs> lists) {
    Runs all;
    for (const Runs& runs : lists)
        for (Run run : runs) walker::append(all, {run.page, run.frame, run.count, 0, run.rights});
    return all;
}

class Trial {
public:
    Trial(const Kind& kind, uint32_t seed) : kind_(kind), shape_(kind.shape), random_(seed) {
        // Tables too may lie above 4 GiB, and have any bit set.
        REQUIRE(tree_->create() == Result::ok);
        world_.next_table = shape_.physical_bits > 32 ? 0x1FFFF0000 : 0xF0000000;
        is_upper_ = seed % 2 == 0 && shape_.virtual_bits != 32;
        const uint64_t half = kind.half() / 4096;
        first_ = is_upper_ ? shape_.pages() - half : 0;
        end_ = first_ + half;
    }

    void step() {
        const unsigned level = random_.below(shape_.highest_leaf + 1);
        uint64_t begin = point(level);
        uint64_t end = point(level);
        if (begin > end) std::swap(begin, end);
        if (begin == end) return;
        const unsigned rights = random_.below(32);
        const unsigned choice = random_.below(5);
        if (choice < 2)
            map(begin, end, level, rights);
        else if (choice < 4)
            change(begin, end, std::nullopt);
        else
            change(begin, end, rights);
        compare_translations(begin, end);
    }

    void pick_new_centre() {
        const uint64_t far = shape_.stride(shape_.top_level);
        const std::array centres{first_, first_ + far, end_ - far, end_};
        centre_ = centres[random_.below(4)];
    }

    void finish() {
        tree_->destroy();
        CHECK(world_.memory.empty());
    }

    size_t failures = 0;

private:
    View view() const { return {shape_, world_.memory, tree_->root()}; }

    uint64_t address_of(uint64_t page) const {
        return (is_upper_ ? page - shape_.pages() : page) * 4096;
    }

    unsigned granted(unsigned rights) const {
        const bool always_executes = shape_.family == Family::x86 && shape_.entry_size == 4;
        const bool never_executes = shape_.family == Family::arm && (rights & walker::device) != 0;
        if (never_executes) return rights & ~walker::execute;
        return always_executes ? rights | walker::execute : rights;
    }

    /// Returns a random page near an entry boundary of each level up to `level`.
    uint64_t point(unsigned level) {
        auto page = static_cast<int64_t>(centre_);
        for (unsigned each = 0; each <= level; ++each)
            page += (static_cast<int64_t>(random_.below(5)) - 2) * shape_.stride(each) *
                    (each == level || random_.below(3) != 0 ? 1 : 0);
        return std::clamp<int64_t>(page, first_, end_);
    }

    void map(uint64_t begin, uint64_t end, unsigned level, unsigned rights) {
        const unsigned aligned = level - (level != 0 ? random_.below(2) : 0);
        const bool is_small = level <= 1 && random_.below(4) == 0;
        const uint64_t stride = shape_.stride(aligned);
        const uint64_t limit = uint64_t{1} << (shape_.physical_bits - 12);
        const uint64_t frame =
            (random_.below(2) * (limit / 2)) + stride * random_.below(4) + begin % stride;
        const Rights asked = rights_from(rights) | mm::paging::when(is_small, Rights::small);
        const Result result = call([&] {
            return tree_->map(address_of(begin), frame * 4096, (end - begin) * 4096, asked);
        });
        const bool is_unmapped = clip(model_, begin, end).empty();
        REQUIRE(result == (is_unmapped ? Result::ok : Result::occupied));
        if (is_unmapped) replace(begin, end, {{begin, frame, end - begin, 0, granted(rights)}});
        const View now = check();
        if (!is_unmapped) return;
        for (const Run& run : clip(now.runs, begin, end)) {
            const uint64_t next = run.leaf << shape_.index_bits();
            const uint64_t first = (run.page + next - 1) / next * next;
            const bool larger_fits = next <= shape_.stride(shape_.highest_leaf) &&
                                     (frame - begin) % next == 0 && first + next <= run.end();
            REQUIRE((is_small ? run.leaf == 1 : !larger_fits));
        }
    }

    void change(uint64_t begin, uint64_t end, std::optional<unsigned> rights) {
        const uint64_t size = (end - begin) * 4096;
        REQUIRE(call([&] {
                    return rights ? tree_->protect(address_of(begin), size, rights_from(*rights))
                                  : tree_->unmap(address_of(begin), size);
                }) == Result::ok);
        Runs inside = rights ? clip(model_, begin, end) : Runs{};
        for (Run& run : inside) run.rights = granted(*rights);
        replace(begin, end, inside);
        check();
    }

    void replace(uint64_t begin, uint64_t end, const Runs& inside) {
        model_ = joined({clip(model_, 0, begin), inside, clip(model_, end, ~uint64_t{0})});
    }

    View check() {
        const View now = view();
        REQUIRE(joined({now.runs}) == model_);
        REQUIRE(now.tables.size() == world_.memory.size());
        REQUIRE(now.empty_tables == 0);
        return now;
    }

    /// Fails the first request for a table, then the second, until the call needs no more.
    Result call(const std::function<Result()>& attempt) {
        const walker::Memory before = world_.memory;
        const View first = view();
        for (size_t nth = 1;; ++nth) {
            world_.failing_request = world_.requests + nth;
            const Result result = watch(first, attempt);
            if (result == Result::ok) return result;
            REQUIRE((world_.memory == before && flushes_ == 0));
            if (result != Result::no_memory) return result;
            ++failures;
        }
    }

    /// Runs the call and checks its TLB flushes. `cached` is what a TLB may hold.
    Result watch(View cached, const std::function<Result()>& attempt) {
        flushes_ = 0;
        world_.on_flush = [&](uint64_t address, uint64_t size) {
            ++flushes_;
            const uint64_t begin = address / 4096 % shape_.pages();
            REQUIRE(address == address_of(begin));
            View now = view();
            require_unchanged(clip(cached.runs, 0, begin), now);
            require_unchanged(clip(cached.runs, begin + size / 4096, ~uint64_t{0}), now);
            require_break_before_make(cached, now);
            cached = std::move(now);
        };
        world_.on_free = [&](uint64_t table) { REQUIRE(!cached.tables.contains(table)); };
        const Result result = attempt();
        world_.on_flush = nullptr;
        world_.on_free = nullptr;
        if (result != Result::ok) return result;
        const View last = view();
        require_unchanged(cached.runs, last);
        if (shape_.family == Family::riscv) REQUIRE(cached.runs == last.runs);
        REQUIRE(flushes_ <= (shape_.family == Family::arm ? 5 : 2));
        return result;
    }

    static void require_unchanged(const Runs& runs, const View& now) {
        for (const Run& run : runs) REQUIRE(clip(now.runs, run.page, run.end()) == Runs{run});
    }

    void require_break_before_make(const View& before, const View& now) const {
        if (shape_.family != Family::arm) return;
        for (const Run& old : before.runs)
            for (const Run& run : clip(now.runs, old.page, old.end()))
                REQUIRE((run.leaf == old.leaf && run.frame - run.page == old.frame - old.page &&
                         ((run.rights ^ old.rights) & (walker::device | walker::global)) == 0));
    }

    void compare_translations(uint64_t begin, uint64_t end) const {
        for (const uint64_t page : {begin - 1, begin, (begin + end) / 2, end - 1, end}) {
            if (page - first_ >= end_ - first_) continue;
            const Runs expected = clip(model_, page, page + 1);
            const auto found = tree_->translate(address_of(page) + 77);
            REQUIRE(found.has_value() == !expected.empty());
            if (!found) continue;
            REQUIRE(found->physical == expected[0].frame * 4096 + 77);
            REQUIRE(found->rights == rights_from(expected[0].rights));
        }
    }

    const Kind& kind_;
    Shape shape_;
    support::Random random_;
    World world_;
    std::unique_ptr<AnyTree> tree_ = kind_.make(world_);
    Runs model_;
    bool is_upper_ = false;
    uint64_t first_ = 0;
    uint64_t end_ = 0;
    uint64_t centre_ = 0;
    size_t flushes_ = 0;
};

} // namespace rig
