// Punches a hole in a file or in shared memory, as MADV_REMOVE does: the pages lose their frames,
// and read as zeros afterwards.
//
// Cost: there is no reverse map from an object to its VMAs, so this examines every VMA.
export module mm.space:hole;
import mm.paging;
import :vma;
import :page_cache;
import :system;
import :address_space;

export namespace mm::space {

/// `hole` is a range of offsets in the object. A private copy of one of its pages is not affected.
template <Machine M>
void punch_hole(System<M>& system, Object& object, Pages hole) {
    hole.end = std::min(hole.end, object.pages());
    if (hole.begin >= hole.end) return;
    system.for_each_vma([&](AddressSpace<M>& space, const Vma& vma) {
        if (vma.object != &object || !vma.may_have_ptes) return;
        const Page end = std::min(hole.end, vma.offset_of(vma.pages.end));
        for (Page offset = std::max(hole.begin, vma.offset); offset < end; ++offset) {
            const Page page = vma.pages.begin + (offset - vma.offset);
            const auto pte = space.tables.find(page);
            if (pte && !pte->is_swap_entry() && pte->frame() == object.frame_at(offset))
                space.discard({page, page + 1});
            preemption_point();
        }
    });
    system.page_cache.drop(object, hole);
    if (object.file) object.file->zero(hole);
}

} // namespace mm::space
