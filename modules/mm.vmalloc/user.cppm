// A simple user address space. It has its own root table, which shares the kernel's tables, and a
// heap whose pages are mapped on demand.
//
//     0    0x1000                        heap_end         0xC0000000
//     |null| heap: reserved, mapped when touched | program | the kernel's tables, shared |
//
// Allocating only reserves addresses. The first touch of a page faults, and provide() maps a frame
// there, zeroed so that no earlier owner's data shows.
export module mm.vmalloc:user;
import mm;
import mm.paging;
import :ranges;

export namespace mm::vmalloc {

template <class M>
concept UserMachine =
    paging::Machine<M> && requires(M machine, Physical frame) { machine.zero(frame); };

template <UserMachine M>
class UserSpace {
public:
    using Frame = paging::PageTables<M>::Frame;

    static constexpr Virtual heap_begin{0x00001000};
    static constexpr Virtual heap_end{0xBF000000};
    static constexpr Virtual end{0xC0000000};
    static constexpr size_t heap_pages = (heap_end - heap_begin) / page_size;
    static constexpr size_t words_needed = Ranges::words_needed(heap_pages);

    /// `storage` must hold `words_needed` zeroed words. The space is unusable until create().
    UserSpace(M& machine, support::Word* storage)
        : machine_(&machine), tables_(machine), heap_(heap_begin, heap_pages, storage) {}

    bool create(paging::PageTables<M>& kernel) { return tables_.create(kernel, end); }

    /// Frees every frame. The space must not be the current one.
    void destroy(paging::PageTables<M>& kernel) { tables_.destroy(kernel); }

    Virtual reserve(size_t size) { return heap_.allocate(size, page_size); }

    /// Returns the number of pages freed. A bad address from a user is not a kernel bug, so the
    /// result is then 0 and nothing is reported.
    size_t release(Virtual block) {
        const size_t count = heap_.find_length(block);
        if (count == 0) return 0;
        tables_.unmap(block, count);
        heap_.release(block);
        return count;
    }

    /// The page fault handler: it maps the page if it is reserved and not mapped yet. Returns false
    /// if the address is neither mapped nor reserved, or if memory has run out.
    bool provide(Virtual address) {
        if (address >= end) return false;
        if (tables_.translate(address)) return true;
        return is_reserved(address) &&
               map_zeroed({align_down(address.value, page_size)}, paging::Rights::write);
    }

    bool is_reserved(Virtual address) const { return heap_.mark_at(address) != Ranges::Mark::free; }

    /// Maps a zeroed frame at an unmapped page and returns it, or null if memory has run out.
    Frame map_zeroed(Virtual page, paging::Rights rights) {
        const Frame frame = tables_.take_frame();
        if (!frame) return {};
        machine_->zero(frame);
        if (tables_.map(page, frame, rights | paging::Rights::user | paging::Rights::owned))
            return frame;
        machine_->give_back(frame);
        return {};
    }

    paging::PageTables<M>& tables() { return tables_; }

private:
    M* machine_;
    paging::PageTables<M> tables_;
    Ranges heap_;
};

} // namespace mm::vmalloc
