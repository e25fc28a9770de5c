// protect_kernel() with the i386's tables: it takes over those of entry.S.
module memory;
import arch;
import mm.paging;

namespace memory {
namespace {

/// For kmap and the fixmap. They are part of the image, so that those mappings cannot fail.
alignas(mm::page_size) constinit std::array<mm::paging::Table, 2> fixed_tables{};

} // namespace

void protect_kernel() {
    using Format = Tables::Format;
    constexpr size_t slot_size = mm::paging::slot_size;
    const mm::Physical directory = arch::low_physical(boot_directory);
    mm::paging::Table& slots = Mmu::table_at(directory);
    slots[temporary_base.value / slot_size] =
        arch::low_physical(&fixed_tables[0]).value | Format::link(1);
    slots[fixmap_base.value / slot_size] =
        arch::low_physical(&fixed_tables[1]).value | Format::link(1);
    if (arch::kernel_offset() != 0)
        std::fill_n(slots.begin(), arch::low_memory_size / slot_size, 0);

    const Lock lock;
    Tables& kernel_tables = guarded::kernel_tables.open(lock);
    kernel_tables.adopt(directory);
    kernel_tables.tree().protect(pages_between(image_begin, read_only_end), Rights::read);
    remove_guards(kernel_tables);
    switch_tables(kernel_tables);
}

} // namespace memory
