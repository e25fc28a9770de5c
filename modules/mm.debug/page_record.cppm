// The debugging record of each page. A heap block has its record beside it, but a page has no room
// for one, so the records are in a table with four bytes for every page. A backtrace does not fit
// in four bytes, but there are few distinct ones. Each is stored once and referred to by number, as
// in Linux's stack depot.
export module mm.debug:page_record;
import mm;
import :checked;

export namespace mm::debug {

/// A record starts as all zeros.
struct PageRecord {
    enum class State : uint32_t {
        unknown, // free, or used by the memory manager itself
        live,    // allocated to a caller
        freed,   // freed by a caller, and not allocated since
    };

    /// Whether this page was taken, and perhaps freed, together with the one before it.
    constexpr bool continues(const PageRecord& before) const {
        return !begins_run && state == before.state && freed_by == before.freed_by;
    }

    State state : 2;
    uint32_t begins_run : 1;
    uint32_t is_poisoned : 1;
    uint32_t is_before_mark : 1;
    uint32_t taken_by : 13; // both are backtrace numbers in a StackDepot
    uint32_t freed_by : 13;
};

static_assert(sizeof(PageRecord) == 4);

/// A hash table that gives each distinct backtrace a number. The number 0 means the empty
/// backtrace, and is also given to any new backtrace once the table is full.
class StackDepot {
public:
    static constexpr uint32_t capacity = 512;

    inline uint32_t number_of(const Backtrace& backtrace) {
        if (backtrace[0] == 0) return 0;
        uint32_t hash = 0;
        for (const uintptr_t address : backtrace) hash = 31 * hash + static_cast<uint32_t>(address);
        for (uint32_t step = 0; step < capacity; ++step) {
            const uint32_t number = (hash + step) % capacity;
            if (number == 0) continue;
            Backtrace& stored = entries_[number].backtrace;
            if (stored[0] == 0) stored = backtrace;
            if (is_same(stored, backtrace)) return number;
        }
        return 0;
    }

    inline const Backtrace& operator[](uint32_t number) const { return entries_[number].backtrace; }

    /// Counts a live page against the backtrace that took it, for the next drain_sites().
    inline void count(uint32_t number, bool begins_run) {
        entries_[number].runs += begins_run ? 1 : 0;
        ++entries_[number].pages;
    }

    /// Calls `visit(site)` for each innermost caller that has a count, and sets the counts to 0.
    template <class Visit>
    void drain_sites(Visit visit) {
        for (const Entry& first : entries_) {
            if (first.pages == 0) continue;
            Site site{first.backtrace[0]};
            for (Entry& entry : entries_) {
                if (entry.backtrace[0] != site.caller) continue;
                site.blocks += std::exchange(entry.runs, 0);
                site.bytes += std::exchange(entry.pages, 0) * page_size;
            }
            visit(site);
        }
    }

private:
    struct Entry {
        Backtrace backtrace{};
        size_t runs = 0;
        size_t pages = 0;
    };

    /// `==` would call bcmp, which a host is not required to define.
    static inline bool is_same(const Backtrace& one, const Backtrace& other) {
        for (size_t depth = 0; depth < one.size(); ++depth)
            if (one[depth] != other[depth]) return false;
        return true;
    }

    std::array<Entry, capacity> entries_{};
};

} // namespace mm::debug
