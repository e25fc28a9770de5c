// What the checks know of each page. A free page has no room for a record, as a heap's block has
// beside it, so the records are a table with four bytes for every page. Backtraces do not fit in
// that, but there are few different ones: each is stored once, as in Linux's stack depot.
export module mm.debug:page_record;
import mm;
import :checked;

export namespace mm::debug {

/// All zero at first.
struct PageRecord {
    enum class State : uint32_t {
        unknown, // free, or the memory manager's own
        live,    // a caller's
        freed,   // by a caller, and not taken since
    };

    /// Whether this page was taken, and perhaps freed, together with the one before it.
    constexpr bool continues(const PageRecord& before) const {
        return !begins_run && state == before.state && freed_by == before.freed_by;
    }

    State state : 2;
    uint32_t begins_run : 1;
    uint32_t is_poisoned : 1;
    uint32_t is_before_mark : 1;
    uint32_t taken_by : 13; // numbers in a Depot
    uint32_t freed_by : 13;
};

static_assert(sizeof(PageRecord) == 4);

/// A hash table of backtraces, which gives each a number. 0 is the empty backtrace, and stands for
/// any that comes when the table is full.
class Depot {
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

    /// `==` would call bcmp, which no host has to define.
    static inline bool is_same(const Backtrace& one, const Backtrace& other) {
        for (size_t depth = 0; depth < one.size(); ++depth)
            if (one[depth] != other[depth]) return false;
        return true;
    }

    std::array<Entry, capacity> entries_{};
};

} // namespace mm::debug
