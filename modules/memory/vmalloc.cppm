// The kernel's vmalloc areas: kmmap, vmalloc and vmap.
export module memory:vmalloc;
import config;
import mm.vmalloc;
import :paged;

export namespace memory {

constexpr mm::Virtual kernel_heap_base{0xC1000000};

/// The address sanitizer keeps its shadow in the top eighth of what it watches.
constexpr mm::Virtual kernel_heap_end =
    config::debug_kasan ? mm::Virtual{0xF1000000} : temporary_base;
constexpr size_t kernel_heap_pages = (kernel_heap_end - kernel_heap_base) / mm::page_size;

using Areas = mm::vmalloc::Areas<Mmu>;

/// The storage for mm::vmalloc::Ranges.
constinit std::array<support::Word, mm::vmalloc::Ranges::words_needed(kernel_heap_pages)> marks{};

/// One bit for each page, which is set while kmalloc has that page.
constinit std::array<support::Word, support::words_for(kernel_heap_pages)> ledger{};

using HeapAreas = mm::StaticLender<Areas, kernel_heap_base.value, ledger>;

namespace guarded {
constinit Guarded<Areas> areas{kernel_tables, kernel_heap_base, kernel_heap_pages, marks.data()};

/// kmalloc's source of pages.
constinit Guarded<HeapAreas> heap_areas{areas};
} // namespace guarded

/// Allocates contiguous pages on frames that may be scattered, without zeroing them. Returns null
/// on failure.
void* kmmap(size_t size) {
    return mm::pointer_to(
        with_reclaim([=] { return guarded::areas->allocate(size, mm::page_size); }).value);
}

/// Undoes kmmap() or vmap() and returns the number of pages. Returns 0 for null, and for a bad
/// address, which it reports.
size_t kunmap(const void* area) {
    const PatientLock lock;
    if (!guarded::heap_areas.open(lock).has_lent(mm::address_of(area)))
        return guarded::areas.open(lock).release({mm::address_of(area)});
    mm::report(mm::Misuse::invalid_free, mm::address_of(area), Areas::name);
    return 0;
}

/// Like kmmap(), but the address sanitizer reports any access beyond `size` bytes.
extern "C++" void* vmalloc(size_t size);
extern "C++" void vfree(void* block);

/// Maps the frames `frame_at(0)`, `frame_at(1)` and so on as one area. The caller still owns them.
template <class FrameAt>
void* vmap(size_t size, Rights rights, FrameAt frame_at) {
    return mm::pointer_to(
        with_reclaim([&] { return guarded::areas->map(size, rights, frame_at); }).value);
}

size_t vunmap(const void* area) { return kunmap(area); }

void* map_run(const FrameRun& run, Rights rights) {
    auto* area = static_cast<std::byte*>(vmap(run.size, rights, run));
    return area ? area + run.offset : nullptr;
}

size_t iounmap(const void* device) {
    return vunmap(mm::pointer_to(mm::align_down(mm::address_of(device), mm::page_size)));
}

} // namespace memory
