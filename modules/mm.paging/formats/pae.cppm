// Physical address extension: 32-bit addresses, but entries of 64 bits, which have room for more
// than 4 GiB of RAM and for NX (SDM, volume 3, "PAE Paging").
//
//     address:   | top: 2 | directory: 9 | table: 9 | offset: 12 |
//     a leaf:                  2 MiB        4 KiB
//
// It needs CR4.PAE, and NX needs EFER.NXE. The top table is like no other. It has four entries, in
// which the bits for rights are reserved. CR3 has 32 bits, so it lies below 4 GiB. And the
// processor reads it only when CR3 is loaded, so all four directories are made at the start, and
// stay.
export module mm.paging:pae;
import mm.vocabulary;
import :format;
import :x86;

export namespace mm::paging {

struct Pae : X86<uint64_t> {
    static constexpr unsigned top_level = 2;
    static constexpr unsigned highest_leaf = 1;
    static constexpr unsigned half_bits = 32;
    static constexpr unsigned physical_bits = 52;
    static constexpr bool has_fixed_top = true;

    static constexpr Entry link(unsigned level) {
        return level == top_level ? valid : X86::link(level);
    }

    static constexpr Entry under(Entry link, unsigned level, Entry entry, bool is_link) {
        return level == top_level ? entry : X86::under(link, level, entry, is_link);
    }
};

static_assert(Format<Pae>);

} // namespace mm::paging
