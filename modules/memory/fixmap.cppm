// The fixmap, as in Linux: pages at fixed addresses at the top of the address space, each of which
// can be mapped to any frame.
export module memory:fixmap;
import mm;
import :machine;
import :tables;

export namespace memory {

/// Slots for mappings whose address must be known before any allocator runs.
enum class Fixed : uint8_t { physical_reader };
constexpr size_t fixed_slots = 256;

constexpr mm::Virtual fixmap_page(Fixed slot) {
    return {0xFFFFF000 - static_cast<size_t>(slot) * mm::page_size};
}

/// Maps the slot to the frame that holds `target`, and returns the virtual address of `target`.
void* set_fixmap(Fixed slot, mm::Physical target, Rights rights) {
    const mm::Virtual page = fixmap_page(slot);
    guarded::kernel_tables->map(page, target - target.value % mm::page_size, rights);
    return mm::pointer_to(page.value + target.value % mm::page_size);
}

void clear_fixmap(Fixed slot) { guarded::kernel_tables->unmap(fixmap_page(slot)); }

void read_physical(uint32_t address, mm::Region into) {
    for (std::byte& byte : into)
        byte =
            *static_cast<std::byte*>(set_fixmap(Fixed::physical_reader, {address++}, Rights::read));
    clear_fixmap(Fixed::physical_reader);
}

} // namespace memory
