// protect_kernel() for the i386 format. It adopts the boot tables of entry.S.
module memory;
import arch;
import mm.paging;

namespace memory {
namespace {

/// The tables for kmap and the fixmap. They are part of the image, so that those mappings cannot
/// fail.
alignas(mm::page_size) constinit std::array<mm::paging::Table, 2> fixed_tables{};

} // namespace

void protect_kernel() {
    using Format = Tables::Format;
    constexpr size_t bytes_per_table = mm::paging::entries_per_table * mm::page_size;
    const mm::Physical directory = arch::low_physical(boot_directory);
    mm::paging::Table& root_table = Mmu::table_at(directory);
    root_table[temporary_base.value / bytes_per_table] =
        arch::low_physical(&fixed_tables[0]).value | Format::table_flags(1);
    root_table[fixmap_base.value / bytes_per_table] =
        arch::low_physical(&fixed_tables[1]).value | Format::table_flags(1);
    if (arch::kernel_offset() != 0)
        std::fill_n(root_table.begin(), arch::low_memory_size / bytes_per_table, 0);

    const Lock lock;
    Tables& kernel_tables = guarded::kernel_tables.open(lock);
    kernel_tables.adopt(directory);
    kernel_tables.tree().protect(pages_between(image_begin, read_only_end), Rights::read);
    unmap_guard_pages(kernel_tables);
    switch_tables(kernel_tables);
}

} // namespace memory
