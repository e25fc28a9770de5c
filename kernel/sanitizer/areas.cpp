// vmalloc under the address sanitizer. Each allocation is a checked block on pages of its own, so
// the slack after its last byte is poisoned, and a report can show where it was allocated and
// freed.
import config;
import memory;
import mm.kmalloc;

namespace memory {
namespace {

using mm::configured::Strategy;

/// The blocks' metadata comes straight from the heap, below its wrappers, so that it is never
/// reported as a leak.
struct RecordHeap {
    using Address = void*;
    static constexpr std::string_view name = Areas::name;
    static constexpr size_t alignment = Strategy::alignment;

    static void* allocate(size_t size, size_t align) {
        const UnwatchedLock lock;
        return mm::layer<Strategy>(mm::configured::heap.open(lock)).allocate(size, align);
    }
    static void deallocate(void* block) {
        const UnwatchedLock lock;
        mm::layer<Strategy>(mm::configured::heap.open(lock)).deallocate(block);
    }
    static mm::Stats stats() { return {}; }
};

using CheckedAreas =
    mm::debug::Checked<RecordHeap, mm::debug::BeforeGuardPage<guarded::areas.unguarded()>,
                       mm::configured::Tracer, config::debug_quarantine_size,
                       mm::debug::Shadowed<guarded::shadow.unguarded(), 0>>;

constinit mm::Guarded<CheckedAreas, UnwatchedLock> checked_areas;

} // namespace

void* vmalloc(size_t size) {
    const UnwatchedLock lock;
    checked_areas.open(lock).tracer.note_caller();
    return with_reclaim([&] { return checked_areas.open(lock).allocate(size, mm::page_size); });
}

void vfree(void* block) {
    const UnwatchedLock lock;
    checked_areas.open(lock).tracer.note_caller();
    checked_areas.open(lock).deallocate(block);
}

void trim_vmalloc() { checked_areas->trim(); }

std::optional<mm::Report> explain_vmalloc(uintptr_t address) {
    return checked_areas->explain(address);
}

} // namespace memory
