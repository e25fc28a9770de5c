// Decides which 2 MiB chunks of the heap become transparent huge pages. Small blocks of all sizes
// are mixed together, which causes many TLB misses. But a huge page is resident as a whole, so it
// is worthwhile only in a dense chunk: one in which the program has touched at least half the
// pages.
//
//     | watched | huge | huge | ... | huge | watched | watched | huge | ...
//        dense                               sparse     dense
//
// A chunk starts with small pages, and is watched. If it proves dense, it is collapsed into a huge
// page. The next few chunks are then huge from the start, which also saves their page faults.
export module process:huge;
import mm;
import :policy;
import :system;

namespace process {

class HugePages {
public:
    /// Call this when a request of `size` bytes is about to be the first to use a clean chunk.
    /// Returns true if the chunk is now a huge page.
    bool consider(mm::Region chunk, size_t size) {
        collapse_dense();
        if (credit_ != 0 && size <= largest_trusted_) {
            --credit_;
            system::fill_huge_page(chunk);
            return true;
        }
        newest_ = (newest_ + 1) % watched_.size();
        watched_[newest_] = chunk;
        // If small blocks prove dense, that does not predict that large ones will.
        largest_trusted_ = std::clamp(size, policy::growth.step, system::huge_page);
        credit_ = 0;
        return false;
    }

    /// Stops watching the chunks that hold any of these pages, which have been purged.
    void unwatch(mm::Region pages) {
        for (mm::Region& chunk : watched_)
            if (begin_of(chunk) < end_of(pages) && begin_of(pages) < end_of(chunk)) chunk = {};
    }

    void unwatch_all() { watched_ = {}; }

private:
    static bool is_dense(mm::Region chunk) {
        constexpr size_t pages = system::huge_page / mm::page_size;
        return system::count_resident<pages>(begin_of(chunk)) >= policy::dense_pages;
    }

    void collapse_dense() {
        for (mm::Region& chunk : watched_) {
            if (chunk.empty() || !is_dense(chunk)) continue;
            system::collapse_to_huge_page(chunk);
            if (&chunk == &watched_[newest_]) credit_ = policy::huge_pages_in_a_row;
            chunk = {};
        }
    }

    std::array<mm::Region, policy::watched_chunks> watched_{};
    size_t newest_ = 0;
    unsigned credit_ = 0;        // how many more chunks may be huge from the start
    size_t largest_trusted_ = 0; // but only for requests of up to this size
};

} // namespace process
