// A virtual memory area (VMA) is a range of a process's pages that have the same flags and the same
// backing, like Linux's vm_area_struct. Each line of /proc/PID/maps shows one:
//
//     pages              rights   sharing   backing
//     0x08049-0x080B8    r-x      private   the executable, from its page 1
//     0x080EF-0x08114    rw-      private   anonymous: its pages start as zeros
//     0xB7FE0-0xB8000    rw-      shared    a file, from its page 0
//
// A write to a private VMA changes only the process's own copy of the page. A write to a shared VMA
// changes the backing object, and everyone who maps that object sees it.
export module mm.space:vma;
import mm.paging;

export namespace mm::space {

// This module counts in virtual page numbers and physical frame numbers. Frame 0 means "no frame".
using Page = size_t;
using Frame = size_t;
using Pages = paging::Pages<Page>;

using paging::Rights;

// These are the three kinds of access. A VMA's rights are any combination of them, or none.
constexpr Rights user_read = Rights::user;
constexpr Rights user_write = Rights::user | Rights::write;
constexpr Rights user_execute = Rights::user | Rights::execute;

/// The page tables may use an integer of another width for page numbers.
template <class Tree>
constexpr Tree::Pages for_tables(Pages pages) {
    return {static_cast<Tree::Page>(pages.begin), static_cast<Tree::Page>(pages.end)};
}

/// A stack keeps this many unmapped pages below it, so that an overflow faults.
constexpr Page stack_guard_gap = 256;

/// Whether a VMA's pages must stay in memory, as with mlock: all of them, or those that are used.
enum class Lock : uint8_t { none, all, on_fault };

struct VmaFlags {
    Rights rights{};
    bool is_shared : 1 = false;    // MAP_SHARED, as opposed to MAP_PRIVATE
    bool may_write : 1 = true;     // whether mprotect may add the right to write
    bool grows_down : 1 = false;   // the VMA is a stack, and a fault below it extends it
    bool dont_fork : 1 = false;    // a child does not get the VMA
    bool wipe_on_fork : 1 = false; // a child gets the VMA without its contents
    bool omits_read : 1 = false;   // PROT_READ was not asked for, though any right implies it
    Lock lock = Lock::none;

    constexpr bool is_locked() const { return lock != Lock::none; }
    constexpr bool is_data() const {
        return includes(rights, Rights::write) && !is_shared && !grows_down;
    }
    constexpr Rights read_only_rights() const { return without(rights, Rights::write); }
    constexpr bool operator==(const VmaFlags&) const = default;
};

/// A file, or a piece of shared anonymous memory. page_cache.cppm defines it.
struct Object;

struct Vma {
    Pages pages;
    VmaFlags flags{};
    Object* object = nullptr;   // null for private anonymous memory
    Page offset = 0;            // of the VMA's first page in the object, in pages
    bool may_have_ptes = false; // while this is false, fork and munmap skip the page tables

    // The remaining members belong to VmaTree.
    Vma* previous = nullptr;
    Vma* next = nullptr;
    Vma* parent = nullptr;
    std::array<Vma*, 2> children{};
    Page gap = 0;
    Page widest_gap = 0;
    int height = 1;

    /// Returns which page of the object `page` maps. Without an object the result has no meaning.
    constexpr Page offset_of(Page page) const { return offset + (page - pages.begin); }

    /// Returns where a new mapping below this VMA should end, like Linux's vm_start_gap().
    constexpr Page guarded_begin() const {
        return flags.grows_down ? pages.begin - std::min(pages.begin, stack_guard_gap)
                                : pages.begin;
    }
};

} // namespace mm::space
