// The kernel's page tables.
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

/// Maps a frame for a short while, wherever it lies. Null only if all 1,024 slots are in use.
void* map_temporary(mm::Physical frame);
void unmap_temporary(const void* page);

struct Mmu {
    static inline mm::Physical take_frame() {
        return or_from_caches(
            [] { return guarded::frames->allocate(mm::page_size, mm::page_size); });
    }
    static mm::Physical take_table_frame() {
        return or_from_caches([] {
            return guarded::frames->allocate_below(mm::page_size, mm::page_size,
                                                   {arch::low_memory_size});
        });
    }
    /// Inlining saves 2% of mapping and unmapping a page.
    [[gnu::always_inline]] static inline void give_back(mm::Physical frame) {
        guarded::frames->deallocate(frame);
    }
    static inline void invalidate(mm::Virtual page) { arch::forget_page(page.value); }
    static inline void settle() { arch::finish_forgetting(); }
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

namespace guarded {
constinit Guarded<Tables> kernel_tables{mmu};
constinit Guarded<Tables*> current_tables{&kernel_tables};

/// Those of the other processors; null stands for the kernel's.
constinit Guarded<std::array<Tables*, arch::most_processors>> others_tables;
} // namespace guarded

/// The tables that this processor is using.
Tables*& current_tables_of(const Lock& held) {
    if (arch::processor_number() == 0) return guarded::current_tables.open(held);
    Tables*& tables = guarded::others_tables.open(held)[arch::processor_number()];
    if (!tables) tables = &guarded::kernel_tables.open(held);
    return tables;
}

void switch_tables(Tables& tables) {
    const Lock lock;
    current_tables_of(lock) = &tables;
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

    const Lock lock;
    Tables& kernel_tables = guarded::kernel_tables.open(lock);
    kernel_tables.adopt(directory);
    kernel_tables.unmap({0});
    kernel_tables.unmap({mm::address_of(stack_guard)},
                        (stack_bottom - stack_guard) / mm::page_size);
    for (const std::byte* page = image_begin; page != read_only_end; page += mm::page_size)
        kernel_tables.map({mm::address_of(page)}, arch::low_physical(page), Rights::read);
    switch_tables(kernel_tables);
}

std::optional<mm::Physical> translate(mm::Virtual address) {
    const Lock lock;
    const auto mapping = current_tables_of(lock)->translate(address);
    return mapping ? std::optional(mapping->address) : std::nullopt;
}

} // namespace memory
