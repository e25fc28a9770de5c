// Four levels of 512 entries, of 64 bits each (SDM, volume 3, "4-Level Paging").
//
//     address:   | as bit 47: 16 | PML4: 9 | PDPT: 9 | directory: 9 | table: 9 | offset: 12 |
//     a page:                                 1 GiB       2 MiB        4 KiB
//
// So the addresses are two halves, with a hole between: below 0x0000800000000000, and from
// 0xFFFF800000000000. NX needs EFER.NXE. CPUID says whether there are 1 GiB pages.
export module mm.paging:x86_64;
import mm.vocabulary;
import :format;
import :x86;

export namespace mm::paging {

struct Amd64 : X86<uint64_t> {
    static constexpr unsigned top_level = 3;
    static constexpr unsigned highest_leaf = 2;
    static constexpr unsigned half_bits = 47;
    static constexpr unsigned physical_bits = 52;
};

static_assert(Format<Amd64>);

} // namespace mm::paging
