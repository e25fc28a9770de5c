// The heap's source of pages. A page is in one of three states:
//
//             take                       give_back                 too many, or unused too long
//     cold ---------> lent to the heap <-----------> warm -----------------------------------> cold
//                                         take
//
// A warm page is free but still resident, so taking it again costs no system call and no fault. The
// lowest are taken first, so the highest are those that can best be spared.
export module process:pages;
import mm;
import :huge;
import :policy;
import :runs;
import :space;
import :spare;
import :system;

export namespace process {

/// Sends misuse reports to the standard error stream. api/reports.cpp has it.
extern "C++" void take_reports();

class Pages {
public:
    static constexpr bool keeps_a_ledger = false;
    static constexpr mm::Appetite appetite = policy::appetite;

    static bool has_lent(uintptr_t /*address*/) { return true; }

    mm::Region take(size_t size) {
        size = mm::align_up(size, mm::page_size);
        const mm::Region pages = warm_.longest() >= size ? take_warm(size) : take_cold(size);
        lent_ += pages.size();
        return pages;
    }

    void give_back(mm::Region pages) {
        lent_ -= pages.size();
        warm_.add(pages);
        if (warm_.bytes() > most_warm_) cool_to(most_warm_);
    }

    /// Discards the highest warm pages until at most `bytes` are left, and the spare mapping.
    void cool_to(size_t bytes) {
        cooled_ += spare.drop();
        while (warm_.bytes() > bytes) {
            const mm::Region run = warm_.highest();
            const size_t excess = mm::align_up(warm_.bytes() - bytes, appetite.step);
            const mm::Region pages = warm_.remove(run.last(std::min(excess, run.size())));
            huge_pages_.forget(space_.put(pages));
            cooled_ += pages.size();
        }
        unused_ = std::min(unused_, warm_.bytes());
    }

    /// Ends a period, and discards as many pages as stayed warm throughout it.
    void age() {
        if (ages_) cool_to(warm_.bytes() - unused_);
        unused_ = warm_.bytes();
    }

    /// Keeps up to `bytes` warm from now on, however old they grow.
    void keep_warm(size_t bytes) {
        most_warm_ = bytes;
        ages_ = false;
        cool_to(bytes);
    }

    /// For when Linux has refused `size` bytes of addresses.
    void make_room(size_t size) {
        cool_to(0);
        huge_pages_.forget_all();
        space_.make_room(size);
    }

    size_t lent() const { return lent_; }
    size_t warm() const { return warm_.bytes() + spare.bytes(); }
    size_t cooled() const { return cooled_; } // since the start

    Spare spare;

private:
    mm::Region take_warm(size_t size) {
        const mm::Region pages = warm_.remove(warm_.first_fit(size).first(size));
        unused_ = std::min(unused_, warm_.bytes());
        return pages;
    }

    mm::Region take_cold(size_t size) {
        spare.drop();
        const mm::Region run = find_cold(size);
        if (run.empty()) return {};
        const mm::Region chunk = chunk_entered(run, size);
        if (chunk.empty() || !huge_pages_.consider(chunk, size))
            return space_.take(run.first(size));
        warm_.add(space_.take(between(begin_of(run), end_of(chunk))));
        return warm_.longest() >= size ? take_warm(size) : mm::Region{};
    }

    /// The whole chunk of a run that a request at its front would be the first to touch.
    static mm::Region chunk_entered(mm::Region run, size_t size) {
        const uintptr_t begin = mm::align_up(begin_of(run), system::huge_page);
        const uintptr_t end = begin + system::huge_page;
        if (begin >= begin_of(run) + size || end > end_of(run)) return {};
        return between(begin, end);
    }

    mm::Region find_cold(size_t size) {
        mm::Region run = space_.find(size);
        if (!run.empty()) return run;
        take_reports();
        run = space_.grow(size);
        if (!run.empty()) return run;
        // Warm and cold runs that touch may together be long enough.
        cool_to(0);
        run = space_.find(size);
        if (!run.empty()) return run;
        make_room(size);
        return space_.grow(size);
    }

    AddressSpace space_;
    HugePages huge_pages_;
    Runs warm_;
    size_t most_warm_ = policy::most_warm;
    bool ages_ = true;
    size_t unused_ = 0; // the fewest warm bytes in this period
    size_t lent_ = 0;
    size_t cooled_ = 0;
};

static_assert(mm::TakesBack<Pages>);

} // namespace process
