// Caches the mapping of the large block that was freed last. A program that replaces one buffer
// with another gets the same pages again, and faults in only the difference:
//
//     free 20 MiB      |####################|           the mapping stays resident
//     allocate 12      |############|                   the rest is unmapped
//     or allocate 24   |####################....|       the rest is faulted in as huge pages
//
// The cached mapping is unmapped before the heap takes clean pages, and before any block gets a new
// or longer mapping.
export module process:mapping_cache;
import mm;
import :policy;
import :sparse;
import :system;

export namespace process {

class MappingCache {
public:
    static constexpr bool is_cacheable(size_t size) {
        return size >= policy::min_cached_mapping && size <= policy::max_cached_mapping;
    }

    /// Offers a freed mapping. Returns what the caller must unmap: that mapping, or the one that it
    /// replaces. An untouched mapping is refused, because it would save no page faults, and does
    /// not suggest that the next block will fill huge pages.
    mm::Region keep(mm::Region pages) {
        if (is_disabled_ || !is_cacheable(pages.size()) || seems_untouched(pages)) return pages;
        return std::exchange(pages_, pages);
    }

    /// Returns the cached mapping, resized and not zeroed, or an empty region if it cannot be used.
    mm::Region take(size_t size) {
        // Its last owner may have turned part of it into guard pages.
        if (pages_.empty() || !is_cacheable(size) || !system::make_writable(pages_)) return {};
        const mm::Region pages = system::remap(pages_, mm::align_up(size, mm::page_size));
        if (pages.empty()) return {};
        pages_ = {};
        system::allow_huge_pages(pages, true);
        return pages;
    }

    /// Unmaps the cached mapping, and returns its size.
    size_t drop() {
        const mm::Region pages = std::exchange(pages_, {});
        system::unmap(pages);
        return pages.size();
    }

    /// For a program that uses mallopt to decide for itself when memory is returned.
    void disable() {
        drop();
        is_disabled_ = true;
    }

    size_t bytes() const { return pages_.size(); }

private:
    mm::Region pages_;
    bool is_disabled_ = false;
};

} // namespace process
