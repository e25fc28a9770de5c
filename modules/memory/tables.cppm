// The kernel's page tables.
export module memory:tables;
export import :mmu;
import arch;
import mm.paging;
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

/// The current tables of the other processors. Null stands for the kernel's tables.
constinit Guarded<std::array<Tables*, arch::max_processors>> others_tables;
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

/// Replaces the boot mapping by the final one, in which page 0 is not mapped, the code is
/// read-only, and the stack has guard pages below it.
void protect_kernel();

std::optional<Frame> translate(mm::Virtual address) {
    const Lock lock;
    const auto mapping = current_tables_of(lock)->translate(address);
    return mapping ? std::optional(mapping->address) : std::nullopt;
}

} // namespace memory

// These are compiled once, in tables.cpp. Each inlines much of the frame allocator, which most
// files that use memory would otherwise compile again.
extern template bool memory::Tables::map(mm::Virtual, Frame, Rights);
extern template bool memory::Tables::populate(mm::Virtual, size_t, Rights);
extern template bool memory::Tables::populate(mm::Virtual, size_t, mm::Donor);
extern template void memory::Tables::unmap(mm::Virtual, size_t);

namespace memory {

/// The size of the range for temporary mappings, which has 1,024 slots.
constexpr size_t temporary_size = 4 * mm::mib;

// These two are for protect_kernel().

Tables::Tree::Pages pages_between(const std::byte* begin, const std::byte* end) {
    return {mm::address_of(begin) / mm::page_size, mm::address_of(end) / mm::page_size};
}

void unmap_guard_pages(Tables& tables) {
    tables.unmap({0});
    tables.unmap({mm::address_of(stack_guard)}, pages_between(stack_guard, stack_bottom).count());
}

} // namespace memory
