// The heap's address space, and which of its pages are clean: mapped, but with no memory behind
// them.
//
// A process may have only about 65,000 mappings, and unmapping a hole splits a mapping in two. So
// holes normally stay mapped. But mapped addresses count against RLIMIT_AS and strict overcommit.
// So the few long runs are unmapped, and shorter ones too after mmap has failed.
export module process:space;
import mm;
import :policy;
import :runs;
import :system;

namespace process {

class AddressSpace {
public:
    /// Returns the lowest clean run of at least `size` bytes, or an empty region.
    mm::Region find(size_t size) const { return clean_.first_fit(size); }

    /// The pages must be the front of a run that find() or grow() returned.
    mm::Region take(mm::Region pages) { return clean_.remove(pages); }

    /// Maps at least `size` more bytes, and returns their run. The result is empty on failure.
    mm::Region grow(size_t size) {
        const size_t ample =
            std::max({size, policy::min_reservation, mapped_ / policy::reservation_divisor});
        // Before 6.7, Linux does not align a mapping for huge pages by itself.
        mm::Region fresh =
            system::map_aligned(mm::align_up(ample, system::huge_page), system::huge_page);
        if (fresh.empty()) fresh = system::map(size);
        if (fresh.empty()) return {};
        system::allow_huge_pages(fresh, false);
        mapped_ += fresh.size();
        clean_.add(fresh);
        return find(size);
    }

    /// Returns the memory of some pages to Linux. If they complete a long run, it unmaps the run
    /// and returns that. Otherwise it returns the pages.
    mm::Region purge(mm::Region pages) {
        system::discard(pages);
        const mm::Region run = clean_.add(pages);
        if (run.size() < std::max(policy::min_unmapped, mapped_ / policy::unmapped_divisor))
            return pages;
        unmap(run);
        return run;
    }

    /// Call this after a mapping of `size` bytes has failed. It unmaps clean runs, the longest
    /// first, until it has released that many bytes or has none left.
    void make_room(size_t size) {
        if (!would_room_help(size)) return;
        for (size_t gained = 0; gained < size && clean_.bytes() != 0;) {
            const mm::Region run = find(clean_.longest());
            if (run.size() <= policy::short_run && ++short_gaps_ > policy::max_short_gaps) return;
            if (!unmap(run)) return;
            gained += run.size();
        }
    }

private:
    bool unmap(mm::Region run) {
        clean_.remove(run);
        mapped_ -= run.size();
        return system::unmap(run);
    }

    /// A request that can never succeed must not fragment the address space for nothing.
    bool would_room_help(size_t size) const {
        if (size <= clean_.bytes()) return true;
        const mm::Region shortfall = system::map(size - clean_.bytes());
        system::unmap(shortfall);
        return !shortfall.empty();
    }

    Runs clean_;
    size_t mapped_ = 0;
    size_t short_gaps_ = 0;
};

} // namespace process
