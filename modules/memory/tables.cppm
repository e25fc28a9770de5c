// The kernel's page tables, and the mappings that need no allocator of addresses.
export module memory:tables;
import arch;
import boot;
import mm.paging;
import panic;
import :frames;
import :machine;

export namespace memory {

using mm::paging::Rights;

constexpr mm::Virtual temporary_base{0xF8000000};
constexpr mm::Virtual fixmap_base{0xFFF00000};

/// Slots for mappings whose address must be known before any allocator runs.
enum class Fixed : uint8_t { physical_reader };
constexpr size_t fixed_slots = 256;

/// Maps a frame for a short while, wherever it lies. Null only if all 1,024 slots are in use.
void* map_temporary(mm::Physical frame);
void unmap_temporary(const void* page);

struct Mmu {
    [[gnu::always_inline]] static inline mm::Physical take_frame() {
        return frames.allocate(mm::page_size, mm::page_size);
    }
    static mm::Physical take_table_frame() {
        return frames.allocate_below(mm::page_size, mm::page_size, {arch::low_memory_size});
    }
    [[gnu::always_inline]] static inline void give_back(mm::Physical frame) {
        frames.deallocate(frame);
    }
    static inline void invalidate(mm::Virtual page) { arch::invalidate_page(page.value); }
    static inline mm::paging::Table& table_at(mm::Physical frame) {
        return *arch::low_pointer<mm::paging::Table>(frame);
    }

    static void zero(mm::Physical frame) {
        void* page = map_temporary(frame);
        if (!page) panic::now("every temporary mapping is in use");
        __builtin_memset(page, 0, mm::page_size);
        unmap_temporary(page);
    }
};

using Tables = mm::paging::PageTables<Mmu>;

constinit Mmu mmu;
constinit Tables kernel_tables{mmu};
constinit Tables* current_tables = &kernel_tables;

void switch_tables(Tables& tables) {
    current_tables = &tables;
    arch::load_page_directory(tables.directory().value);
}

/// Turns the boot mapping into the real one: no null page, read-only code, a guard below the stack.
void protect_kernel() {
    // These two tables are part of the image, so that their mappings cannot fail.
    alignas(mm::page_size) static constinit std::array<mm::paging::Table, 2> fixed_tables{};
    const mm::Physical directory = arch::low_physical(boot_directory);
    mm::paging::Table& slots = Mmu::table_at(directory);
    constexpr size_t slot_size = mm::paging::slot_size;
    constexpr mm::paging::Entry present_writable = 3;
    slots[temporary_base.value / slot_size] =
        arch::low_physical(&fixed_tables[0]).value | present_writable;
    slots[fixmap_base.value / slot_size] =
        arch::low_physical(&fixed_tables[1]).value | present_writable;
    if (arch::kernel_offset() != 0)
        std::fill_n(slots.begin(), arch::low_memory_size / slot_size, 0);

    kernel_tables.adopt(directory);
    kernel_tables.unmap({0});
    kernel_tables.unmap({mm::address_of(stack_guard)});
    for (const std::byte* page = image_begin; page != read_only_end; page += mm::page_size)
        kernel_tables.map({mm::address_of(page)}, arch::low_physical(page), Rights::read);
    switch_tables(kernel_tables);
}

std::optional<mm::Physical> translate(mm::Virtual address) {
    const auto mapping = current_tables->translate(address);
    return mapping ? std::optional(mapping->address) : std::nullopt;
}

constexpr mm::Virtual fixmap_page(Fixed slot) {
    return {0xFFFFF000 - static_cast<size_t>(slot) * mm::page_size};
}

/// Returns the address at which `target` now shows.
void* set_fixmap(Fixed slot, mm::Physical target, Rights rights) {
    const Lock lock;
    const mm::Virtual page = fixmap_page(slot);
    kernel_tables.map(page, {mm::align_down(target.value, mm::page_size)}, rights);
    return mm::pointer_to(page.value + target.value % mm::page_size);
}

void clear_fixmap(Fixed slot) {
    const Lock lock;
    kernel_tables.unmap(fixmap_page(slot));
}

void read_physical(uint32_t address, mm::Region into) {
    for (std::byte& byte : into)
        byte =
            *static_cast<std::byte*>(set_fixmap(Fixed::physical_reader, {address++}, Rights::read));
    clear_fixmap(Fixed::physical_reader);
}

void* map_temporary(mm::Physical frame) {
    const Lock lock;
    for (size_t offset = 0; offset < mm::paging::slot_size; offset += mm::page_size) {
        const mm::Virtual page = temporary_base + offset;
        if (kernel_tables.translate(page)) continue;
        kernel_tables.map(page, frame, Rights::write);
        return mm::pointer_to(page.value);
    }
    return nullptr;
}

void unmap_temporary(const void* page) {
    const Lock lock;
    const mm::Virtual address{mm::address_of(page)};
    if (address - temporary_base >= mm::paging::slot_size || address.value % mm::page_size != 0)
        return mm::report(mm::Misuse::invalid_free, address.value, "kmap");
    if (!kernel_tables.translate(address))
        return mm::report(mm::Misuse::double_free, address.value, "kmap");
    kernel_tables.unmap(address);
}

/// The whole frames that hold a range of physical memory.
struct FrameRun {
    FrameRun(mm::Physical begin, size_t bytes)
        : first{mm::align_down(begin.value, mm::page_size)}, offset(begin - first),
          size(bytes != 0 && bytes - 1 <= ~begin.value && bytes <= mm::largest_size ? offset + bytes
                                                                                    : 0) {}

    mm::Physical operator()(size_t index) const { return first + index * mm::page_size; }

    mm::Physical first;
    size_t offset;
    size_t size; // 0 for a range that is empty or wraps
};

/// Names the regions that both paged layouts have; empty for any other address.
std::string_view common_region_at(uintptr_t address) {
    if (address < mm::page_size) return "null-page";
    if (address >= fixmap_base.value) return "fixmap";
    if (address >= temporary_base.value) return "kmap";
    if (address - arch::kernel_offset() >= arch::low_memory_size) return {};
    const std::string_view part = image_region_at(address);
    return part.empty() ? "low-memory" : part;
}

void describe(support::Writer out) {
    const Lock lock;
    describe_frames(out, frames.stats());
    support::print(out, " page_tables={}", kernel_tables.table_count());
}

} // namespace memory
