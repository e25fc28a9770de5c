// Two levels of 1,024 entries, of 32 bits each (RISC-V privileged specification, "Sv32").
//
//     address:   | VPN[1]: 10 | VPN[0]: 10 | offset: 12 |
//     a page:         4 MiB        4 KiB
//
// An entry has 22 bits for its frame number, so physical addresses have 34 bits.
// satp is 1 << 31, with the root table's frame number.
export module mm.paging:sv32;
import mm.vocabulary;
import :format;
import :riscv;

export namespace mm::paging {

struct Sv32 : RiscV<uint32_t> {
    static constexpr unsigned top_level = 1;
    static constexpr unsigned highest_leaf = 1;
    static constexpr unsigned half_bits = 32;
    static constexpr unsigned physical_bits = 34;
};

static_assert(Format<Sv32>);

} // namespace mm::paging
