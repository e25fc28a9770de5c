// protect_kernel() with PAE: it builds new tables, and leaves those of entry.S.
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

/// There is no frame allocator yet. The top five; one for each 2 MiB up to the stack, which lies
/// below 8 MiB; the last 2 MiB; two for kmap; and the fixmap.
alignas(mm::page_size) constinit std::array<mm::paging::Table, 5 + 4 + 1 + 2 + 1> first_tables{};
constinit size_t first_tables_taken = 0;

struct FirstHost {
    static uint64_t take_table() {
        if (first_tables_taken == first_tables.size())
            panic::now("the kernel's image is too large");
        return arch::low_physical(&first_tables[first_tables_taken++]).value;
    }

    static void return_table(uint64_t /*table*/) {}
    static void* reach(uint64_t table) {
        return arch::low_pointer({static_cast<uintptr_t>(table)});
    }
    static void flush(uint64_t /*address*/, uint64_t /*size*/) {} // no processor uses them yet
};

using FirstTree = mm::paging::Tree<mm::paging::Pae, FirstHost>;
using Pages = FirstTree::Pages;

constexpr size_t large_pages = Tables::large_size / mm::page_size;

/// Adopted tables are never freed. These pages are mapped only so that they have some.
constexpr std::array<Pages, 2> with_fixed_tables{{
    {temporary_base.value / mm::page_size, (temporary_base.value + temporary_size) / mm::page_size},
    {fixmap_base.value / mm::page_size, FirstTree::half},
}};

/// Without no-execute its bit is reserved, and must stay clear.
void keep_to_processor(auto& tree) {
    if (!arch::has_no_execute()) tree.limit(large_pages, Rights::execute);
}

void map_low_memory(FirstTree& tree) {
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
    FirstTree first(FirstHost{});
    keep_to_processor(first);
    first.create();
    map_low_memory(first);
    for (const Pages pages : with_fixed_tables) first.map(pages, 0, Rights::small);
    const mm::Physical root{static_cast<uintptr_t>(first.root() * mm::page_size)};

    const Lock lock;
    Tables& kernel_tables = guarded::kernel_tables.open(lock);
    keep_to_processor(kernel_tables.tree());
    kernel_tables.adopt(root);
    for (const Pages pages : with_fixed_tables) kernel_tables.tree().unmap(pages);
    remove_guards(kernel_tables);
    arch::enter_pae(root);
}

} // namespace memory
