// Three levels of 512 entries, of 64 bits each (RISC-V privileged specification, "Sv39").
//
//     address:   | as bit 38: 25 | VPN[2]: 9 | VPN[1]: 9 | VPN[0]: 9 | offset: 12 |
//     a page:                        1 GiB       2 MiB       4 KiB
//
// So the addresses are two halves of 256 GiB: below 0x0000004000000000, and from
// 0xFFFFFFC000000000. satp is 8 << 60, with the root table's frame number.
export module mm.paging:sv39;
import mm.vocabulary;
import :format;
import :riscv;

export namespace mm::paging {

struct Sv39 : RiscV<uint64_t> {
    static constexpr unsigned top_level = 2;
    static constexpr unsigned highest_leaf = 2;
    static constexpr unsigned half_bits = 38;
    static constexpr unsigned physical_bits = 56;
};

static_assert(Format<Sv39>);

} // namespace mm::paging
