// Sv39 with a fourth level (RISC-V privileged specification, "Sv48").
//
//     address:   | as bit 47: 16 | VPN[3]: 9 | VPN[2]: 9 | VPN[1]: 9 | VPN[0]: 9 | offset: 12 |
//     a page:                       512 GiB      1 GiB       2 MiB       4 KiB
//
// So the addresses are two halves: below 0x0000800000000000, and from 0xFFFF800000000000.
// satp is 9 << 60, with the root table's frame number.
export module mm.paging:sv48;
import mm.vocabulary;
import :format;
import :riscv;

export namespace mm::paging {

struct Sv48 : RiscV<uint64_t> {
    static constexpr unsigned top_level = 3;
    static constexpr unsigned highest_leaf = 3;
    static constexpr unsigned half_bits = 47;
    static constexpr unsigned physical_bits = 56;
};

static_assert(Format<Sv48>);

} // namespace mm::paging
