// Paging in the style of Linux: 3 GiB for user space, 1 GiB for the kernel.
//
//     0x00001000  user space
//     0xC0000000  low memory: the first 16 MiB of RAM
//     0xC1000000  kernel heap: kmalloc's pages, kmmap, vmalloc, vmap, ioremap
//     0xF8000000  temporary mappings
//     0xFFF00000  fixmap
export module memory:layout;
export import :frames;
export import :machine;
export import :tables;
import boot;
import config;
import mm.vmalloc;

export namespace memory {

constexpr mm::Virtual kernel_heap_base{0xC1000000};

/// The address sanitizer keeps its shadow in the top eighth of what it watches.
constexpr mm::Virtual kernel_heap_end =
    config::debug_kasan ? mm::Virtual{0xF1000000} : temporary_base;
constexpr size_t kernel_heap_pages = (kernel_heap_end - kernel_heap_base) / mm::page_size;

using Areas = mm::vmalloc::Areas<Mmu>;

constinit std::array<support::Word, mm::vmalloc::Ranges::words_needed(kernel_heap_pages)> marks{};
constinit Areas areas{kernel_tables, kernel_heap_base, kernel_heap_pages, marks.data()};
constinit std::array<support::Word, support::words_for(kernel_heap_pages)> ledger{};

using Source = mm::Lender<Areas>;
constinit Source source{areas, kernel_heap_base.value, ledger};

void init(boot::MemoryMap& map) {
    reserve_image(map);
    init_frames(map);
}

/// Contiguous pages on frames that may be scattered, with their old contents. Null on failure.
void* kmmap(size_t size) {
    return mm::pointer_to(with_reclaim([=] { return areas.allocate(size, mm::page_size); }).value);
}

/// Undoes kmmap() or vmap() and returns the number of pages; 0 for null, or after a report.
size_t kunmap(const void* area) {
    const Lock lock;
    if (!source.has_lent(mm::address_of(area))) return areas.release({mm::address_of(area)});
    mm::report(mm::Misuse::invalid_free, mm::address_of(area), Areas::name);
    return 0;
}

/// kmmap() for callers who think in bytes: the sanitizer holds them to `size`.
extern "C++" void* vmalloc(size_t size);
extern "C++" void vfree(void* block);

/// Shows frames that stay the caller's as one area: `frame_at(0)`, `frame_at(1)` and so on.
template <class FrameAt>
void* vmap(size_t size, Rights rights, FrameAt frame_at) {
    const Lock lock;
    return mm::pointer_to(areas.map(size, rights, frame_at).value);
}

size_t vunmap(const void* area) { return kunmap(area); }

void* map_run(const FrameRun& run, Rights rights) {
    auto* area = static_cast<std::byte*>(vmap(run.size, rights, run));
    return area ? area + run.offset : nullptr;
}

/// Maps a device's memory, uncached. The address need not be page-aligned.
void* ioremap(mm::Physical device, size_t size) {
    return map_run({device, size}, Rights::write | Rights::uncached);
}

size_t iounmap(const void* device) {
    return vunmap(mm::pointer_to(mm::align_down(mm::address_of(device), mm::page_size)));
}

const void* map_module(const boot::Module& module) {
    return map_run(FrameRun({static_cast<uintptr_t>(module.range.begin)}, module.range.size()),
                   Rights::read);
}

void unmap_module(const void* contents, size_t /*size*/) { iounmap(contents); }

void* take_scratch(size_t size) { return vmalloc(size); }
void give_back_scratch(void* scratch, size_t /*size*/) { vfree(scratch); }

std::string_view region_at(uintptr_t address) {
    if (const std::string_view common = common_region_at(address); !common.empty()) return common;
    if (address < kernel_heap_base.value) return "user-space";
    if (address >= kernel_heap_end.value) return "shadow";
    return areas.is_guard({address}) ? "guard-page" : "kernel-heap";
}

mm::Region heap_extent() { return source.extent(); }
bool check_system() { return frames.check() && areas.check(); }

} // namespace memory
