// Demand paging and copy on write. VMAs say what a program may do; page table entries (PTEs) say
// only what has been done so far, and may allow less. An access that the VMA allows and the PTE
// does not causes a page fault. The handler then fixes the PTE, and the processor retries.
//
// Demand paging: mmap makes a VMA and no PTEs. A page gets its frame when it is first accessed.
// Copy on write: fork copies the PTEs and no pages, and makes the PTEs of both processes read-only.
// The first write to such a page faults, and the writer gets a copy of its own.
//
// This example follows one page of private anonymous memory:
//
//                         parent's PTE          child's PTE          refcount of 7   outcome
//     parent calls mmap   not present
//     parent reads        zero frame, read                                           shared
//     parent writes       frame 7, write                             1               zeroed
//     fork                frame 7, read         frame 7, read        2
//     child writes        frame 7, read         frame 9, write       1               copied
//     parent writes       frame 7, write        frame 9, write       1               reused
//
// A private page of a file works the same way, but starts as the page cache's frame instead of the
// zero frame. The page cache holds a reference to that frame, so a write always makes a copy.
// A page of a shared VMA is never copied: its PTE maps the page cache's frame with all the VMA's
// rights.
//
// Invariants: every present PTE lies in a VMA, and has no right that the VMA lacks. In a private
// VMA, a PTE is writable only if it holds the only reference to its frame.
// Cost: a fault clears or copies at most one page, besides any that it loads into the page cache.
// A fork copies each PTE of a private VMA.
// Locking: an address space has one thread. While one of these functions runs, no other processor
// uses its page tables.
export module mm.space:algorithm;
import mm.paging;
import :vma;
import :frames;

export namespace mm::space {

/// What the page fault handler did.
enum class Outcome : uint8_t {
    present,    // the PTE already allowed the access
    zeroed,     // it mapped a new frame of zeros
    loaded,     // it mapped a new frame that it read from the file
    shared,     // it mapped an existing frame: the zero frame, or one from the page cache
    copied,     // the frame had other references, so the writer got a copy
    reused,     // the other references had gone, so the writer kept the frame
    swapped_in, // it mapped a new frame that it read from swap (see mm.swap)
    // The rest are failures.
    refused,    // no VMA allows the access (SIGSEGV)
    beyond_end, // the page is beyond the end of the VMA's object (SIGBUS)
    no_memory,
    unreadable, // the page could not be read from swap
};

constexpr bool has_failed(Outcome outcome) { return outcome >= Outcome::refused; }

/// The frame that holds a page's initial contents, and how it was found or why it was not.
struct BackingFrame {
    Frame frame;
    Outcome outcome;
};

/// The fault handler's one question about an object, like `fault` in Linux's vm_operations_struct.
template <class C>
concept PageLookup = requires(C cache, Object& object, Page offset) {
    { cache.find_or_load(object, offset) } -> std::same_as<BackingFrame>;
};

/// What one address space has used. A page is resident if its PTE maps any frame but the zero
/// frame.
struct Counters {
    uint32_t faults = 0;       // that were handled successfully
    uint32_t major_faults = 0; // those of them that read from swap
    Page resident = 0;
    Page peak_resident = 0;
};

/// Keeps the PTEs of one address space in step with its VMAs. `Tree` is a paging::Tree, whose
/// find() walks the page tables to a page's PTE, and whose map_page() and remap() write that PTE.
template <class Tree, PhysicalMemory M, PageLookup Cache>
class DemandPager {
public:
    DemandPager(Tree& tables, Frames<M>& frames, Cache& page_cache)
        : tables_(tables), frames_(frames), page_cache_(page_cache) {}

    /// The page fault handler, like Linux's handle_mm_fault(). Its caller, page_fault() in
    /// address_space.cppm, has found the VMA that contains `page` and has checked that the VMA
    /// allows `access`.
    ///
    /// Inlining this path saves 8% of what a fault costs apart from filling its page.
    [[gnu::always_inline]] Outcome handle_fault(Vma& vma, Page page, Rights access) {
        vma.may_have_ptes = true;
        const auto pte = tables_.find(page);
        if (!pte) return map_on_demand(vma, page, access);
        if (includes(pte->rights(), access)) return Outcome::present;
        // The only right that a present PTE ever withholds from its VMA is the right to write.
        return copy_on_write(vma, page, pte->frame());
    }

    Counters counters;

private:
    /// Handles a fault on a page that is not present.
    [[gnu::always_inline]] Outcome map_on_demand(const Vma& vma, Page page, Rights access) {
        BackingFrame backing{frames_.zero_frame, Outcome::shared};
        if (vma.object) backing = page_cache_.find_or_load(*vma.object, vma.offset_of(page));
        if (has_failed(backing.outcome)) return backing.outcome;

        // A private write makes its copy at once, which saves a second fault.
        if (access == user_write && !vma.flags.is_shared) {
            const Frame copy = frames_.allocate_copy(backing.frame);
            if (copy == 0 || !install_pte(page, copy, vma.flags.rights)) return Outcome::no_memory;
            return outcome_of_copying(backing.frame);
        }
        // Any other access maps the backing frame itself. A private VMA maps it read-only, so that
        // a later write comes to copy_on_write().
        const Rights rights = vma.flags.is_shared ? vma.flags.rights : vma.flags.read_only_rights();
        frames_.get(backing.frame);
        return install_pte(page, backing.frame, rights) ? backing.outcome : Outcome::no_memory;
    }

    /// Handles a write to a private page whose PTE maps `frame` read-only. Replacing a present PTE
    /// needs no new page table, so it cannot fail, and remap() flushes the old one.
    Outcome copy_on_write(const Vma& vma, Page page, Frame frame) {
        frames_.mark_needed(frame);
        if (frames_.is_exclusive(frame)) {
            tables_.remap(page, frame, vma.flags.rights);
            return Outcome::reused;
        }
        const Frame copy = frames_.allocate_copy(frame);
        if (copy == 0) return Outcome::no_memory;
        tables_.remap(page, copy, vma.flags.rights);
        frames_.put(frame);
        if (frame == frames_.zero_frame) add_resident_page();
        return outcome_of_copying(frame);
    }

    /// The new PTE takes over the caller's reference to `frame`. If there is no memory for a page
    /// table, this drops the reference and returns false.
    [[gnu::always_inline]] bool install_pte(Page page, Frame frame, Rights rights) {
        if (tables_.map_page(page, frame, rights) != paging::Result::ok) {
            frames_.put(frame);
            return false;
        }
        if (frame != frames_.zero_frame) add_resident_page();
        return true;
    }

    Outcome outcome_of_copying(Frame source) const {
        return source == frames_.zero_frame ? Outcome::zeroed : Outcome::copied;
    }

public:
    /// Sets up copy on write, for a fork or an mremap. It maps the frames that `source` has for
    /// `pages` into the start of `target`, makes both PTEs read-only, and takes a reference to each
    /// frame. Returns false if memory runs out, with some of them mapped.
    bool copy_ptes(DemandPager& source, Pages pages, Vma& target) {
        target.may_have_ptes = true;
        const auto write_protect = tables_.protector(target.flags.read_only_rights());
        const auto get = [&frames = frames_, &resident = counters.resident](auto pte) {
            if (pte.frame() == frames.zero_frame) [[unlikely]]
                return true;
            frames.get(pte.frame());
            ++resident;
            return true;
        };
        bool is_ok = true;
        for_each_table(pages, [&](Tree::Pages part) {
            const Page first = target.pages.begin + (part.begin - pages.begin);
            is_ok = is_ok &&
                    source.tables_.clone(tables_, part, first, write_protect) == paging::Result::ok;
            if (is_ok) source.tables_.visit(part, get);
        });
        return is_ok;
    }

    /// Clears the PTEs of `pages`, and drops their references.
    void unmap(Pages pages) {
        const auto put = [&frames = frames_, &resident = counters.resident](auto pte) {
            const Frame frame = pte.frame();
            if (frame == frames.zero_frame) [[unlikely]]
                return;
            frames.put(frame);
            --resident;
        };
        for_each_table(pages, [&](Tree::Pages part) { tables_.unmap(part, put); });
    }

    /// Gives a VMA's PTEs the VMA's rights, after those have changed. A private page whose frame
    /// has other references stays read-only, because a write must still fault and copy it.
    void apply_rights(const Vma& vma) {
        const Rights rights = vma.flags.rights;
        if (vma.flags.is_shared || !includes(rights, user_write)) return protect(vma.pages, rights);
        const Rights read_only = vma.flags.read_only_rights();
        for_each_table(vma.pages, [&](Tree::Pages part) {
            tables_.protect_each(part, [&](auto pte) {
                return frames_.is_exclusive(pte.frame()) ? rights : read_only;
            });
        });
    }

protected: // mm.swap's pager builds on this one
    void add_resident_page() {
        counters.peak_resident = std::max(counters.peak_resident, ++counters.resident);
    }

    void protect(Pages pages, Rights rights) {
        for_each_table(pages, [&](Tree::Pages part) { tables_.protect(part, rights); });
    }

    /// Calls `work(part)` on as many pages at a time as one i386 page table maps, with a preemption
    /// point between the calls.
    static void for_each_table(Pages pages, auto work) {
        constexpr Page pages_per_table = 1024;
        while (pages.count() > pages_per_table) {
            const Page end = align_down(pages.begin, pages_per_table) + pages_per_table;
            work(for_tables<Tree>({std::exchange(pages.begin, end), end}));
            preemption_point();
        }
        work(for_tables<Tree>(pages));
    }

    Tree& tables_;
    Frames<M>& frames_;
    Cache& page_cache_;
};

} // namespace mm::space
