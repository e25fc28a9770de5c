// The heap's page source. As in jemalloc, a page that the heap does not have is dirty or clean:
//
//              take                       give_back            purge
//     clean ---------> lent to the heap <-----------> dirty ---------> clean
//                                           take
//
// A dirty page is free but still resident, so taking it again costs no system call and no page
// fault. A clean page is mapped, but has no memory behind it. Dirty pages are purged with madvise
// when there are too many, or when they have been unused for too long, which is called decay. The
// lowest addresses are taken first, so the highest are purged first.
export module process:pages;
import mm;
import :huge;
import :mapping_cache;
import :policy;
import :runs;
import :space;
import :system;

export namespace process {

/// Sends misuse reports to the standard error stream. It is defined in api/reports.cpp.
extern "C++" void install_misuse_handler();

class Pages {
public:
    static constexpr bool keeps_a_ledger = false;
    static constexpr mm::GrowthPolicy appetite = policy::growth;

    static bool has_lent(uintptr_t /*address*/) { return true; }

    mm::Region take(size_t size) {
        size = mm::align_up(size, mm::page_size);
        const mm::Region pages = dirty_.longest() >= size ? take_dirty(size) : take_clean(size);
        lent_ += pages.size();
        return pages;
    }

    void give_back(mm::Region pages) {
        lent_ -= pages.size();
        dirty_.add(pages);
        if (dirty_.bytes() > max_dirty_) purge_to(max_dirty_);
    }

    /// Unmaps the cached mapping, and purges dirty pages until at most `bytes` of them are left.
    void purge_to(size_t bytes) {
        purged_ += mapping_cache.drop();
        while (dirty_.bytes() > bytes) {
            const mm::Region run = dirty_.highest();
            const size_t excess = mm::align_up(dirty_.bytes() - bytes, policy::growth.step);
            const mm::Region pages = dirty_.remove(run.last(std::min(excess, run.size())));
            huge_pages_.unwatch(space_.purge(pages));
            purged_ += pages.size();
        }
        unused_ = std::min(unused_, dirty_.bytes());
    }

    /// Ends a decay period, and purges as many pages as stayed dirty throughout it.
    void decay() {
        if (decays_) purge_to(dirty_.bytes() - unused_);
        unused_ = dirty_.bytes();
    }

    /// From now on, keeps up to `bytes` of dirty pages, and does not let them decay.
    void keep_dirty(size_t bytes) {
        max_dirty_ = bytes;
        decays_ = false;
        purge_to(bytes);
    }

    /// Releases address space after a mapping of `size` bytes has failed.
    void make_room(size_t size) {
        purge_to(0);
        huge_pages_.unwatch_all();
        space_.make_room(size);
    }

    size_t lent() const { return lent_; }
    size_t dirty() const { return dirty_.bytes() + mapping_cache.bytes(); }
    size_t purged() const { return purged_; } // in all, since the process started

    MappingCache mapping_cache;

private:
    mm::Region take_dirty(size_t size) {
        const mm::Region pages = dirty_.remove(dirty_.first_fit(size).first(size));
        unused_ = std::min(unused_, dirty_.bytes());
        return pages;
    }

    mm::Region take_clean(size_t size) {
        mapping_cache.drop();
        const mm::Region run = find_clean(size);
        if (run.empty()) return {};
        const mm::Region chunk = chunk_entered(run, size);
        if (chunk.empty() || !huge_pages_.consider(chunk, size))
            return space_.take(run.first(size));
        dirty_.add(space_.take(between(begin_of(run), end_of(chunk))));
        return dirty_.longest() >= size ? take_dirty(size) : mm::Region{};
    }

    /// Returns the 2 MiB chunk that a request at the front of `run` would be the first to use. The
    /// result is empty if there is none, or if the chunk is not entirely in the run.
    static mm::Region chunk_entered(mm::Region run, size_t size) {
        const uintptr_t begin = mm::align_up(begin_of(run), system::huge_page);
        const uintptr_t end = begin + system::huge_page;
        if (begin >= begin_of(run) + size || end > end_of(run)) return {};
        return between(begin, end);
    }

    mm::Region find_clean(size_t size) {
        mm::Region run = space_.find(size);
        if (!run.empty()) return run;
        install_misuse_handler();
        run = space_.grow(size);
        if (!run.empty()) return run;
        // Adjacent dirty and clean runs may be long enough once they have coalesced.
        purge_to(0);
        run = space_.find(size);
        if (!run.empty()) return run;
        make_room(size);
        return space_.grow(size);
    }

    AddressSpace space_;
    HugePages huge_pages_;
    Runs dirty_;
    size_t max_dirty_ = policy::max_dirty;
    bool decays_ = true;
    size_t unused_ = 0; // the fewest dirty bytes in this decay period
    size_t lent_ = 0;
    size_t purged_ = 0;
};

static_assert(mm::TakesBack<Pages>);

} // namespace process
