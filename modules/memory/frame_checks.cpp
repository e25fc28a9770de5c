// How the debug checks map a frame to read or poison it. The caller holds the lock.
module memory;
import arch;

namespace memory {

#if ALLOTROPE_VIRTUAL_NONE
void* FrameHost::reach(mm::Physical frame) { return mm::pointer_to(frame.value); }
void FrameHost::leave(void* /*contents*/) {}
#else
/// This avoids map_temporary(), which would cost a TLB shootdown for each frame. The page-table
/// code allocates tables in the middle of a change, when nothing else may be mapped. That is safe
/// because tables are in low memory, which is always mapped.
void* FrameHost::reach(mm::Physical frame) {
    if (frame.value < arch::low_memory_size) return arch::low_pointer<std::byte>(frame);
    guarded::kernel_tables->map(frame_check_page, frame, Rights::write);
    // This TLB may still hold a mapping of the page that another processor has since removed.
    arch::invalidate_page(frame_check_page.value);
    return mm::pointer_to(frame_check_page.value);
}

void FrameHost::leave(void* contents) {
    if (mm::address_of(contents) == frame_check_page.value)
        guarded::kernel_tables->unmap(frame_check_page);
}
#endif

} // namespace memory
