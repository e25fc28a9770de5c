// How the checks reach a frame. They hold the lock.
module memory;
import arch;

namespace memory {

#if ALLOTROPE_VIRTUAL_NONE
void* FrameHost::reach(mm::Physical frame) { return mm::pointer_to(frame.value); }
void FrameHost::leave(void* /*contents*/) {}
#else
/// Not by map_temporary(), which would stop every processor once for each frame. The page tables
/// take low frames in the middle of a change, when they can map nothing; but those are mapped.
void* FrameHost::reach(mm::Physical frame) {
    if (frame.value < arch::low_memory_size) return arch::low_pointer<std::byte>(frame);
    guarded::kernel_tables->map(peephole, frame, Rights::write);
    arch::invalidate_page(peephole.value); // this processor may remember another's frame there
    return mm::pointer_to(peephole.value);
}

void FrameHost::leave(void* contents) {
    if (mm::address_of(contents) == peephole.value) guarded::kernel_tables->unmap(peephole);
}
#endif

} // namespace memory
