// Lists of mapped runs, and a watcher that checks what a TLB could hold while a call changes a
// tree. Include this file after table_rig.h.
#pragma once

namespace rig {

using walker::Run, walker::View;
using Runs = std::vector<Run>;

constexpr uint64_t no_end = ~uint64_t{0};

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

/// The same runs in one list, whatever the size of their leaves.
inline Runs joined(std::initializer_list<Runs> lists) {
    Runs all;
    for (const Runs& runs : lists)
        for (Run run : runs) walker::append(all, {run.page, run.frame, run.count, 0, run.rights});
    return all;
}

/// Watches a subject's flushes for as long as it exists.
class TlbWatcher {
public:
    explicit TlbWatcher(Subject& subject) : subject_(subject), cached_(subject.view()) {
        subject.world.on_flush = [this](uint64_t address, uint64_t size) { flush(address, size); };
        subject.world.on_free = [this](uint64_t table) {
            REQUIRE(!cached_.tables.contains(table));
        };
    }

    TlbWatcher(const TlbWatcher&) = delete;
    TlbWatcher& operator=(const TlbWatcher&) = delete;

    ~TlbWatcher() {
        subject_.world.on_flush = nullptr;
        subject_.world.on_free = nullptr;
    }

    /// No translation that a TLB may hold is out of date. On RISC-V, nor is any hole.
    void require_all_flushed() const {
        const View now = subject_.view();
        require_unchanged(cached_.runs, now);
        if (family() == Family::riscv)
            REQUIRE((cached_.runs == now.runs && cached_.tables == now.tables));
    }

    bool may_cache(uint64_t number) const {
        return !clip(cached_.runs, number, number + 1).empty();
    }

    size_t flushes = 0;

private:
    Family family() const { return subject_.kind.shape.family; }

    void flush(uint64_t address, uint64_t size) {
        ++flushes;
        const uint64_t half = subject_.kind.half();
        REQUIRE((address + size <= half || address >= 0 - half));
        const uint64_t begin = address / page % subject_.kind.shape.pages();
        View now = subject_.view();
        require_unchanged(clip(cached_.runs, 0, begin), now);
        require_unchanged(clip(cached_.runs, begin + size / page, no_end), now);
        require_no_conflict(now);
        if (subject_.world.is_leaf_flush) {
            // Only RISC-V needs to be told of a table that is new.
            const bool has_lost_none = std::ranges::includes(now.tables, cached_.tables);
            REQUIRE((family() == Family::riscv ? now.tables == cached_.tables : has_lost_none));
        }
        cached_ = std::move(now);
    }

    static void require_unchanged(const Runs& runs, const View& now) {
        for (const Run& run : runs) REQUIRE(clip(now.runs, run.page, run.end()) == Runs{run});
    }

    /// Until a flush, a TLB may hold both the old translation of an address and the new one.
    void require_no_conflict(const View& now) const {
        for (const Run& old : cached_.runs) {
            for (const Run& run : clip(now.runs, old.page, old.end())) {
                const bool has_moved = run.frame - run.page != old.frame - old.page;
                const unsigned changed = run.rights ^ old.rights;
                if (run.leaf != old.leaf)
                    REQUIRE((family() != Family::arm && !has_moved && changed == 0));
                if (family() == Family::arm)
                    REQUIRE(
                        (!has_moved && (changed & (walker::memory_type | walker::global)) == 0));
            }
        }
    }

    Subject& subject_;
    View cached_; // what a TLB may hold
};

} // namespace rig
