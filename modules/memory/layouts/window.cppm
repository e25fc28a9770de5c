// Paging with the kernel where it was loaded. The heap grows in a window of its own.
//
//     0x00001000  low memory, at its physical address, to 16 MiB
//     0xD0001000  the heap's window; the page before it stays unmapped
//     0xE0000000  the framebuffer, and a boot module while it is read
export module memory:layout;
export import :paged;
import boot;
import mm.paging;
import :layout_concept;

export namespace memory {

constexpr mm::Virtual window_base{0xD0001000};
constexpr mm::Virtual device_base{0xE0000000};
constexpr size_t window_pages = (device_base - window_base) / mm::page_size;

/// One bit for each page of the window, which is set while the heap has that page.
constinit std::array<support::Word, support::words_for(window_pages)> ledger{};

namespace guarded {
constinit Guarded<mm::paging::Window<Mmu>> window{kernel_tables, window_base, window_pages};

/// Mappings above the window form a stack: only the newest can be undone.
constinit Guarded<mm::Virtual> device_top{device_base};
} // namespace guarded

void* push_mapping(const FrameRun& run, Rights rights) {
    return with_reclaim([&]() -> void* {
        const Lock lock;
        mm::Virtual& top = guarded::device_top.open(lock);
        const size_t count = mm::pages_for(run.size);
        if (count == 0 || count > (temporary_base - top) / mm::page_size) return nullptr;
        const mm::Virtual first = std::exchange(top, top + count * mm::page_size);
        if (guarded::kernel_tables->map_each(first, count, rights, run))
            return mm::pointer_to(first.value + run.offset);
        top = first;
        return nullptr;
    });
}

struct Layout : Paged {
    using Source = mm::StaticLender<mm::paging::Window<Mmu>, window_base.value, ledger>;
    static inline constinit Guarded<Source> source{guarded::window};
    static mm::Region heap_extent() { return source->extent(); }

    static void* take_scratch(size_t size) {
        return mm::pointer_to(
            with_reclaim([=] { return guarded::window->allocate(size, mm::page_size); }).value);
    }

    static void give_back_scratch(void* scratch, size_t size) {
        const PatientLock lock;
        guarded::window.open(lock).deallocate({mm::address_of(scratch)}, size);
    }

    static void* ioremap(mm::Physical device, size_t size) {
        return push_mapping({device, size}, Rights::write | Rights::uncached);
    }

    static const void* map_module(const boot::Module& module) {
        return push_mapping(frames_of(module), Rights::read);
    }

    static void unmap_module(const void* contents, size_t /*size*/) {
        const Lock lock;
        const mm::Virtual first{mm::align_down(mm::address_of(contents), mm::page_size)};
        const mm::Virtual end = std::exchange(guarded::device_top.open(lock), first);
        guarded::kernel_tables->unmap(first, (end - first) / mm::page_size);
    }

    static std::string_view region_at(uintptr_t address) {
        if (const auto common = common_region_at(address); !common.empty()) return common;
        if (address >= device_base.value) return "devices";
        return address >= window_base.value - mm::page_size ? "heap-window" : "unused";
    }
};

static_assert(CompleteLayout<Layout>);

} // namespace memory
