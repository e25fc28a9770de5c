// The heap's addresses, and which of them are cold: mapped, but with no memory behind them.
//
// A process may have only about 65,000 mappings, and unmapping a hole splits one in two. So holes
// stay mapped. But mapped addresses count against RLIMIT_AS and strict overcommit, so the few long
// runs are unmapped, and shorter ones when Linux has refused a request.
export module process:space;
import mm;
import :policy;
import :runs;
import :system;

namespace process {

class AddressSpace {
public:
    /// The lowest cold run of at least `size` bytes; empty if there is none.
    mm::Region find(size_t size) const { return cold_.first_fit(size); }

    /// The pages are the front of a run that was found.
    mm::Region take(mm::Region pages) { return cold_.remove(pages); }

    /// Maps at least `size` more bytes, and returns the run that they are part of; or nothing.
    mm::Region grow(size_t size) {
        const size_t ample =
            std::max({size, policy::least_reservation, mapped_ / policy::reservation_divisor});
        // Before 6.7, Linux does not align a mapping for huge pages by itself.
        mm::Region fresh =
            system::map_aligned(mm::align_up(ample, system::huge_page), system::huge_page);
        if (fresh.empty()) fresh = system::map(size);
        if (fresh.empty()) return {};
        system::allow_huge_pages(fresh, false);
        mapped_ += fresh.size();
        cold_.add(fresh);
        return find(size);
    }

    /// Gives the memory of some pages back to Linux. Returns them, or all that it has unmapped.
    mm::Region put(mm::Region pages) {
        system::discard(pages);
        const mm::Region run = cold_.add(pages);
        if (run.size() < std::max(policy::least_unmapped, mapped_ / policy::unmapped_divisor))
            return pages;
        unmap(run);
        return run;
    }

    /// Unmaps `size` cold bytes, or all, after Linux has refused so many. The longest runs go
    /// first.
    void make_room(size_t size) {
        if (!would_room_help(size)) return;
        for (size_t gained = 0; gained < size && cold_.bytes() != 0;) {
            const mm::Region run = find(cold_.longest());
            if (run.size() <= policy::short_run && ++short_gaps_ > policy::most_short_gaps) return;
            if (!unmap(run)) return;
            gained += run.size();
        }
    }

private:
    bool unmap(mm::Region run) {
        cold_.remove(run);
        mapped_ -= run.size();
        return system::unmap(run);
    }

    /// An absurd request must not cut the address space to pieces for nothing.
    bool would_room_help(size_t size) const {
        if (size <= cold_.bytes()) return true;
        const mm::Region shortfall = system::map(size - cold_.bytes());
        system::unmap(shortfall);
        return !shortfall.empty();
    }

    Runs cold_;
    size_t mapped_ = 0;
    size_t short_gaps_ = 0;
};

} // namespace process
