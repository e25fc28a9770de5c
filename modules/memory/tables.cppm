// The kernel's page tables.
export module memory:tables;
export import :mmu;
import arch;
import boot;
import mm.paging;
import panic;
import :frames;
import :machine;

export namespace memory {

constexpr mm::Virtual temporary_base{0xF8000000};
constexpr mm::Virtual fixmap_base{0xFFF00000};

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
