// The physical memory map. The firmware's entries may be unsorted, overlapping and unaligned, so
// they are stored unchanged and every query looks at the whole list.
export module boot:memory_map;
import mm;

export namespace boot {

constexpr uint64_t four_gib = uint64_t{1} << 32;

struct Range {
    uint64_t begin = 0;
    uint64_t end = 0;

    constexpr uint64_t size() const { return end - begin; }
    constexpr bool empty() const { return begin >= end; }
};

class MemoryMap {
public:
    static constexpr uint32_t ram = 1, acpi_tables = 3, acpi_state = 4;
    static constexpr size_t capacity = 320;

    struct Entry {
        Range range;
        uint32_t type = 0;      // the firmware's; 0 for the kernel's own entries
        std::string_view owner; // empty for the firmware's entries
    };

    void add(uint64_t begin, uint64_t size, uint32_t type) {
        append({{begin, begin + std::min(size, ~begin)}, type, {}});
    }

    void reserve(Range range, std::string_view owner) { append({range, 0, owner}); }

    /// Undoes reserve().
    void release(Range range) {
        const auto is_it = [=](const Entry& entry) {
            return entry.type == 0 && entry.range.begin == range.begin &&
                   entry.range.end == range.end;
        };
        Entry* const end = entries_.data() + count_;
        if (Entry* found = std::find_if(entries_.data(), end, is_it); found != end) {
            while (++found != end) found[-1] = *found;
            --count_;
        }
    }

    bool is_all_ram(Range range) const {
        const Range run = ram_from(range.begin);
        return range.empty() || (run.begin == range.begin && run.end >= range.end);
    }

    /// Whether any part of the range is RAM, or holds ACPI's tables or state.
    bool overlaps_memory(Range range) const {
        for (const Entry& entry : entries())
            if ((entry.type == ram || entry.type == acpi_tables || entry.type == acpi_state) &&
                entry.range.begin < range.end && range.begin < entry.range.end)
                return true;
        return false;
    }

    /// Whether an entry did not fit, in which case memory that looks free may not be.
    bool overflowed() const { return overflowed_; }

    std::span<const Entry> entries() const { return {entries_.data(), count_}; }

    /// Returns the first run of whole pages within `bounds` that is RAM and overlaps no other kind
    /// of entry. The result may be empty.
    Range first_free(Range bounds) const {
        while (true) {
            Range run = ram_from(bounds.begin);
            run.end = std::min(run.end, bounds.end);
            if (run.empty()) return {};
            bounds.begin = run.begin;
            for (const Entry& entry : entries()) {
                if (entry.type == ram || entry.range.end <= run.begin) continue;
                if (entry.range.begin <= run.begin) bounds.begin = entry.range.end;
                run.end = std::clamp(entry.range.begin, run.begin, run.end);
            }
            const uint64_t end = mm::align_down(run.end, mm::page_size);
            if (run.begin < end && end - run.begin >= mm::page_size)
                return {mm::align_up(run.begin, mm::page_size), end};
            bounds.begin = std::max(bounds.begin, run.end);
        }
    }

    /// Calls `visit(range)` for each free run within `bounds`, in address order.
    template <class Visit>
    void for_each_free(Range bounds, Visit visit) const {
        for (Range run = first_free(bounds); !run.empty(); run = first_free({run.end, bounds.end}))
            visit(run);
    }

    uint64_t free_bytes(Range bounds) const {
        uint64_t total = 0;
        for_each_free(bounds, [&](Range run) { total += run.size(); });
        return total;
    }

    /// Returns the highest `size` bytes of free whole pages within `bounds`. The result may be
    /// empty.
    Range find_room(uint64_t size, Range bounds) const {
        size = mm::align_up(size, mm::page_size);
        Range room;
        for_each_free(bounds, [&](Range run) {
            if (run.size() >= size) room = {run.end - size, run.end};
        });
        return room;
    }

private:
    void append(const Entry& entry) {
        if (entry.range.empty()) return;
        if (count_ == capacity)
            overflowed_ = true;
        else
            entries_[count_++] = entry;
    }

    /// Returns the lowest run of RAM at or above `from`, with adjacent entries coalesced.
    Range ram_from(uint64_t from) const {
        uint64_t begin = ~uint64_t{0};
        for (const Entry& entry : entries())
            if (entry.type == ram && entry.range.end > from)
                begin = std::min(begin, std::max(entry.range.begin, from));
        Range run{begin, begin};
        for (uint64_t before = ~run.end; std::exchange(before, run.end) != run.end;)
            for (const Entry& entry : entries())
                if (entry.type == ram && entry.range.begin <= run.end)
                    run.end = std::max(run.end, entry.range.end);
        return run;
    }

    std::array<Entry, capacity> entries_{};
    size_t count_ = 0;
    bool overflowed_ = false;
};

} // namespace boot
