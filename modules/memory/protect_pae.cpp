// protect_kernel() for PAE. It builds new tables, and abandons the boot tables of entry.S.
//
//     | first MiB | code | constants | data ... |   large pages   | last 2 MiB |    low memory
//          rw        rx       r           rw            rw              rw
//     |<------------ small pages ------------->|                  |<-- small ->|    for the guards
module memory;
import arch;
import mm.paging;
import panic;

namespace memory {
namespace {

/// There is no frame allocator yet, so these tables are part of the image. Five are the root table
/// and its directories. Four map the memory up to the stack, which lies below 8 MiB. One maps the
/// last 2 MiB of low memory, two are for kmap, and one is for the fixmap.
alignas(mm::page_size) constinit std::array<mm::paging::Table, 5 + 4 + 1 + 2 + 1> initial_tables{};
constinit size_t initial_tables_used = 0;

struct InitialHost {
    static uint64_t take_table() {
        if (initial_tables_used == initial_tables.size())
            panic::now("the kernel's image is too large");
        return arch::low_physical(&initial_tables[initial_tables_used++]).value;
    }

    static void return_table(uint64_t /*table*/) {}
    static void* reach(uint64_t table) {
        return arch::low_pointer({static_cast<uintptr_t>(table)});
    }
    static void flush(uint64_t /*address*/, uint64_t /*size*/) {} // no processor uses them yet
};

using InitialTree = mm::paging::Tree<mm::paging::Pae, InitialHost>;
using Pages = InitialTree::Pages;

constexpr size_t large_pages = Tables::large_size / mm::page_size;

/// Adopted tables are never freed. These ranges are mapped before the adoption and unmapped after
/// it, so that they keep their tables and mapping a page there cannot fail.
constexpr std::array<Pages, 2> with_fixed_tables{{
    {temporary_base.value / mm::page_size, (temporary_base.value + temporary_size) / mm::page_size},
    {fixmap_base.value / mm::page_size, InitialTree::half},
}};

/// On a processor without no-execute, the NX bit is reserved and must stay clear.
void adapt_to_processor(auto& tree) {
    if (!arch::has_no_execute()) tree.limit(large_pages, Rights::execute);
}

void map_low_memory(InitialTree& tree) {
    const std::byte* first = arch::low_pointer({});
    const Pages all = pages_between(first, first + arch::low_memory_size);
    const uint32_t past_guard = pages_between(first, stack_bottom).end;
    tree.map(all, 0, Rights::write);
    tree.protect({all.begin, mm::align_up(past_guard, large_pages)}, Rights::write | Rights::small);
    tree.protect({all.end - large_pages, all.end}, Rights::write | Rights::small);
    tree.protect(pages_between(image_begin, text_end), Rights::execute);
    tree.protect(pages_between(text_end, read_only_end), Rights::read);
}

} // namespace

void protect_kernel() {
    if (!arch::has_pae())
        panic::now("this kernel needs a processor with PAE; for this one, set CONFIG_TABLES_I386");
    InitialTree first(InitialHost{});
    adapt_to_processor(first);
    first.create();
    map_low_memory(first);
    for (const Pages pages : with_fixed_tables) first.map(pages, 0, Rights::small);
    const mm::Physical root{static_cast<uintptr_t>(first.root() * mm::page_size)};

    const Lock lock;
    Tables& kernel_tables = guarded::kernel_tables.open(lock);
    adapt_to_processor(kernel_tables.tree());
    kernel_tables.adopt(root);
    for (const Pages pages : with_fixed_tables) kernel_tables.tree().unmap(pages);
    unmap_guard_pages(kernel_tables);
    arch::enter_pae(root);
}

} // namespace memory
