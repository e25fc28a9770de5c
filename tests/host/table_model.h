// Makes random calls on a tree, and fails each of a call's table allocations in turn. After every
// call, what the walker finds must match a model of what should be mapped. Include this file after
// table_watch.h.
#pragma once

namespace rig {

class Trial {
public:
    Trial(const Kind& kind, uint32_t seed) : shape_(kind.shape), random_(seed), subject_(kind) {
        // Tables too may lie above 4 GiB, and have any bit set.
        subject_.world.next_table = shape_.physical_bits > 32 ? 0x1FFFF0000 : 0xF0000000;
        is_upper_ = seed % 2 == 0 && shape_.virtual_bits != 32;
        const uint64_t half = kind.half() / page;
        first_ = is_upper_ ? shape_.pages() - half : 0;
        end_ = first_ + half;
    }

    void step() {
        const unsigned level = random_.below(shape_.highest_leaf + 1);
        begin_ = point(level);
        stop_ = point(level);
        if (begin_ > stop_) std::swap(begin_, stop_);
        if (begin_ == stop_) return;
        switch (random_.below(12)) {
        case 0: unmap(); break;
        case 1: release(); break;
        case 2: protect(any_rights()); break;
        case 3: change_rights(any_rights() & any_rights(), random_.below(256)); break;
        case 4: remap(any_rights()); break;
        case 5: set_swap_entry(); break;
        case 6:
        case 7: fork(); break;
        default: map(level, any_rights());
        }
        check(subject_, model_);
    }

    void pick_new_centre() {
        const uint64_t far = shape_.stride(shape_.top_level);
        const std::array centres{first_, first_ + far, end_ - far, end_};
        centre_ = centres[random_.below(4)];
    }

    void finish() {
        tree().destroy();
        CHECK(subject_.world.memory.empty());
    }

    size_t failures = 0;

private:
    // ---- The calls, each on the pages from `begin_` to `stop_` or on the first of them ----

    void map(unsigned level, unsigned rights) {
        const unsigned aligned = level - (level != 0 ? random_.below(2) : 0);
        const bool is_small = level <= 1 && random_.below(4) == 0;
        const uint64_t stride = shape_.stride(aligned);
        const uint64_t frame = any_frame(stride) + begin_ % stride;
        const Rights asked = rights_from(rights) | mm::paging::when(is_small, Rights::small);
        const Result result =
            call([&] { return tree().map(address(), frame * page, size(), asked); });
        REQUIRE(result == (inside().empty() ? Result::ok : Result::occupied));
        if (result != Result::ok) return;
        replace({{begin_, frame, stop_ - begin_, 0, granted(rights)}});
        for (const Run& run : clip(subject_.view().runs, begin_, stop_)) {
            const uint64_t next = run.leaf << shape_.index_bits();
            const uint64_t first = (run.page + next - 1) / next * next;
            const bool larger_fits = next <= shape_.stride(shape_.highest_leaf) &&
                                     (frame - begin_) % next == 0 && first + next <= run.end();
            REQUIRE((is_small ? run.leaf == 1 : !larger_fits));
        }
    }

    void unmap() {
        REQUIRE(call([&] { return tree().unmap(address(), size()); }) == Result::ok);
        replace({});
    }

    void release() {
        Runs released;
        const auto note = [&](const Translation& found) {
            REQUIRE(!watcher_->may_cache(run_of(found).page));
            walker::append(released, run_of(found));
        };
        REQUIRE(call([&] { return tree().release(address(), size(), note); }) == Result::ok);
        Runs expected = inside();
        for (Run& run : expected) run.rights &= ~walker::no_access;
        REQUIRE(released == joined({expected}));
        replace({});
    }

    void protect(unsigned rights) {
        REQUIRE(call([&] { return tree().protect(address(), size(), rights_from(rights)); }) ==
                Result::ok);
        change_model(rights, ~walker::write_combine);
    }

    void change_rights(unsigned set, unsigned clear) {
        REQUIRE(call([&] {
                    return tree().change_rights(address(), size(), rights_from(set),
                                                rights_from(clear & ~set));
                }) == Result::ok);
        change_model(set, clear);
    }

    void remap(unsigned rights) {
        stop_ = begin_ + 1;
        const uint64_t frame = any_frame(1);
        const bool has_pte = !inside().empty() && !is_in_large_page();
        const size_t requests = subject_.world.requests;
        REQUIRE(call([&] { return tree().remap(address(), frame * page, rights_from(rights)); }) ==
                (has_pte ? Result::ok : Result::unmapped));
        REQUIRE(subject_.world.requests == requests);
        if (has_pte) replace({{begin_, frame, 1, 0, granted(rights)}});
    }

    void set_swap_entry() {
        stop_ = begin_ + 1;
        const uint64_t number = any_frame(1);
        const Result expected = is_in_large_page() ? Result::occupied : Result::ok;
        AccessBits found = AccessBits::none;
        REQUIRE(call([&] { return tree().set_swap_entry(address(), number, found); }) == expected);
        if (expected == Result::ok) replace({{begin_, number, 1, 0, walker::swap_entry}});
    }

    /// The child has a world of its own, whose requests fail first.
    void fork() {
        Subject child(subject_.kind);
        const walker::Memory empty = child.world.memory;
        size_t nth = 0;
        const auto attempt = [&] {
            const TlbWatcher watcher(child);
            child.world.failing_request = child.world.requests + ++nth;
            const Result result = tree().clone(*child.tree, address(), size());
            REQUIRE((result == Result::ok || child.world.memory == empty));
            watcher.require_all_flushed();
            return result;
        };
        REQUIRE(call(attempt) == Result::ok);
        Runs shared = inside();
        for (Run& run : shared)
            if (run.rights & walker::write)
                run.rights = (run.rights & ~walker::write) | walker::copy_on_write;
        replace(shared);
        check(child, joined({shared}));
        if (!shared.empty())
            REQUIRE(tree().clone(*child.tree, address(), size()) == Result::occupied);
        child.tree->destroy();
        REQUIRE(child.world.memory.empty());
    }

    /// Fails the first request for a table, then the second, until the call needs no more.
    Result call(const std::function<Result()>& attempt) {
        World& world = subject_.world;
        const walker::Memory before = world.memory;
        for (size_t nth = 1;;) {
            const size_t requests = world.requests;
            world.failing_request = requests + nth;
            watcher_.emplace(subject_);
            const Result result = attempt();
            watcher_->require_all_flushed();
            const size_t flushes = watcher_->flushes;
            watcher_.reset();
            // AArch64 flushes each split by itself, and a call has at most two at each level.
            if (result == Result::ok) REQUIRE(flushes <= (shape_.family == Family::arm ? 6 : 3));
            if (result != Result::ok) REQUIRE((world.memory == before && flushes == 0));
            if (result != Result::no_memory) return result;
            if (world.requests == world.failing_request) ++nth;
            ++failures;
        }
    }

    // ---- The model ----

    Runs inside() const { return clip(model_, begin_, stop_); }

    void replace(const Runs& runs) {
        model_ = joined({clip(model_, 0, begin_), runs, clip(model_, stop_, no_end)});
    }

    void change_model(unsigned set, unsigned clear) {
        if (set & walker::memory_type) clear |= walker::memory_type;
        Runs runs = inside();
        for (Run& run : runs)
            if (run.rights != walker::swap_entry) run.rights = granted((run.rights & ~clear) | set);
        replace(runs);
    }

    /// What a page has if these rights are asked for.
    unsigned granted(unsigned rights) const {
        const bool has_type = (rights & walker::memory_type) != 0;
        if (shape_.family == Family::arm && has_type) return rights & ~walker::execute;
        if (shape_.family == Family::riscv && has_type)
            return (rights & ~walker::write_combine) | walker::device;
        const bool always_executes = shape_.family == Family::x86 && shape_.entry_size == 4;
        return always_executes ? rights | walker::execute : rights;
    }

    void check(const Subject& subject, const Runs& model) const {
        const View now = subject.view();
        Runs present = model;
        std::erase_if(present, [](Run run) { return run.rights >= walker::no_access; });
        REQUIRE(joined({now.runs}) == joined({present}));
        REQUIRE(now.tables.size() == subject.world.memory.size());
        REQUIRE(now.empty_tables == 0);

        Runs visited;
        for (const Translation& found : subject.tree->list(address(), size()))
            walker::append(visited, run_of(found));
        REQUIRE(clip(visited, begin_, stop_) == clip(model, begin_, stop_));
        for (const uint64_t number : {begin_ - 1, begin_, (begin_ + stop_) / 2, stop_ - 1, stop_})
            if (number - first_ < end_ - first_) check_translation(*subject.tree, model, number);
    }

    void check_translation(const AnyTree& tree, const Runs& model, uint64_t number) const {
        const Runs expected = clip(model, number, number + 1);
        const auto found = tree.translate(address_of(number) + 77);
        REQUIRE(found.has_value() ==
                (!expected.empty() && expected[0].rights != walker::swap_entry));
        if (!found) return;
        REQUIRE(found->physical == expected[0].frame * page + 77);
        REQUIRE(found->rights == rights_from(expected[0].rights));
    }

    // ---- Arguments ----

    AnyTree& tree() const { return *subject_.tree; }
    uint64_t address() const { return address_of(begin_); }
    uint64_t size() const { return (stop_ - begin_) * page; }

    uint64_t address_of(uint64_t number) const {
        return (is_upper_ ? number - shape_.pages() : number) * page;
    }

    Run run_of(const Translation& found) const {
        const unsigned rights = bits_from(found.rights);
        const uint64_t frame = found.physical / (rights == walker::swap_entry ? 1 : page);
        return {found.address / page % shape_.pages(), frame, found.page_size / page, 0, rights};
    }

    bool is_in_large_page() const {
        const auto found = tree().translate(address());
        return found && found->page_size != page;
    }

    /// Returns a random page near an entry boundary of each level up to `level`.
    uint64_t point(unsigned level) {
        auto number = static_cast<int64_t>(centre_);
        for (unsigned each = 0; each <= level; ++each)
            number += (static_cast<int64_t>(random_.below(5)) - 2) * shape_.stride(each) *
                      (each == level || random_.below(3) != 0 ? 1 : 0);
        return std::clamp<int64_t>(number, first_, end_);
    }

    uint64_t any_frame(uint64_t stride) {
        const uint64_t limit = uint64_t{1} << (shape_.physical_bits - 12);
        return random_.below(2) * (limit / 2) + stride * random_.below(4);
    }

    unsigned any_rights() {
        const unsigned rights = random_.below(random_.below(4) == 0 ? 256 : 128);
        const bool has_both_types = (rights & walker::memory_type) == walker::memory_type;
        return has_both_types ? rights & ~walker::memory_type : rights;
    }

    Shape shape_;
    support::Random random_;
    Subject subject_;
    std::optional<TlbWatcher> watcher_;
    Runs model_;
    bool is_upper_ = false;
    uint64_t first_ = 0; // the half of the address space that this trial uses
    uint64_t end_ = 0;
    uint64_t centre_ = 0;
    uint64_t begin_ = 0; // the pages of this step
    uint64_t stop_ = 0;
};

} // namespace rig
