// Which chunks of 2 MiB become huge pages. Small blocks of all sizes lie mixed, which is hard on
// the TLB. But a huge page is resident as a whole, so it pays only where most of it is touched.
//
//     | watched | huge | huge | ... | huge | watched | watched | huge | ...
//        dense                               sparse     dense
//
// A chunk starts with small pages, and is watched. If it proves dense it becomes a huge page, and
// the next few chunks are huge from the start, which spares their faults too.
export module process:huge;
import mm;
import :policy;
import :system;

namespace process {

class HugePages {
public:
    /// Is shown each cold chunk that a request of `size` bytes is about to enter. True if it has
    /// made a huge page of it.
    bool consider(mm::Region chunk, size_t size) {
        collapse_dense();
        if (earned_ != 0 && size <= largest_trusted_) {
            --earned_;
            system::fill_huge_page(chunk);
            return true;
        }
        newest_ = (newest_ + 1) % watched_.size();
        watched_[newest_] = chunk;
        // That small blocks were dense says nothing of large ones.
        largest_trusted_ = std::clamp(size, policy::appetite.step, system::huge_page);
        earned_ = 0;
        return false;
    }

    /// Stops watching the chunks that hold any of these pages, which have gone back to Linux.
    void forget(mm::Region pages) {
        for (mm::Region& chunk : watched_)
            if (begin_of(chunk) < end_of(pages) && begin_of(pages) < end_of(chunk)) chunk = {};
    }

    void forget_all() { watched_ = {}; }

private:
    static bool is_dense(mm::Region chunk) {
        constexpr size_t pages = system::huge_page / mm::page_size;
        return system::count_resident<pages>(begin_of(chunk)) >= policy::dense_pages;
    }

    void collapse_dense() {
        for (mm::Region& chunk : watched_) {
            if (chunk.empty() || !is_dense(chunk)) continue;
            system::collapse_to_huge_page(chunk);
            if (&chunk == &watched_[newest_]) earned_ = policy::huge_pages_in_a_row;
            chunk = {};
        }
    }

    std::array<mm::Region, policy::watched_chunks> watched_{};
    size_t newest_ = 0;
    unsigned earned_ = 0;        // chunks that may be huge from the start
    size_t largest_trusted_ = 0; // for requests of up to this size
};

} // namespace process
