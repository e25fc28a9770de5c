// The mapping of the large block that was freed last. A program that replaces one buffer by another
// gets the same pages again, and faults in only the difference:
//
//     free 20 MiB      |####################|           it stays resident
//     allocate 12      |############|                   the rest goes back
//     or allocate 24   |####################....|       the rest comes as huge pages
//
// It goes back before the heap takes cold pages, and before any block gets a new or longer mapping.
export module process:spare;
import mm;
import :policy;
import :sparse;
import :system;

export namespace process {

class Spare {
public:
    static constexpr bool suits(size_t size) {
        return size >= policy::least_spare && size <= policy::most_spare;
    }

    /// Returns the pages that are to be unmapped: these, or the last. Untouched ones would save no
    /// fault, and are no reason to expect that huge pages will be filled.
    mm::Region keep(mm::Region pages) {
        if (is_forbidden_ || !suits(pages.size()) || seems_untouched(pages)) return pages;
        return std::exchange(pages_, pages);
    }

    /// A mapping of that size, with any contents. Empty if there is no spare that can serve.
    mm::Region take(size_t size) {
        // Its last owner may have made some of it a guard.
        if (pages_.empty() || !suits(size) || !system::make_writable(pages_)) return {};
        const mm::Region pages = system::remap(pages_, mm::align_up(size, mm::page_size));
        if (pages.empty()) return {};
        pages_ = {};
        system::allow_huge_pages(pages, true);
        return pages;
    }

    /// Returns its bytes.
    size_t drop() {
        const mm::Region pages = std::exchange(pages_, {});
        system::unmap(pages);
        return pages.size();
    }

    /// For a program that says itself when memory is to go back.
    void forbid() {
        drop();
        is_forbidden_ = true;
    }

    size_t bytes() const { return pages_.size(); }

private:
    mm::Region pages_;
    bool is_forbidden_ = false;
};

} // namespace process
