// Physical address extension (SDM, volume 3, "PAE Paging"). Virtual addresses still have 32 bits,
// but entries have 64, which makes room for more than 4 GiB of RAM and for the NX bit.
//
//     address:   | PDPT: 2 | directory: 9 | table: 9 | offset: 12 |
//     a page:                   2 MiB        4 KiB
//
// PAE needs CR4.PAE, and NX needs EFER.NXE. The root table, the PDPT, is special in three ways. It
// has only four entries, whose permission bits are reserved. It must lie below 4 GiB, because CR3
// has 32 bits. And the processor reads it only when CR3 is loaded, so all four page directories are
// created with the tree and are never freed before it.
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
    static constexpr bool has_fixed_root = true;

    static constexpr Entry table_flags(unsigned level) {
        return level == top_level ? present : X86::table_flags(level);
    }

    static constexpr Entry inherit_restrictions(Entry parent, unsigned level, Entry entry,
                                                bool is_table_entry) {
        return level == top_level ? entry
                                  : X86::inherit_restrictions(parent, level, entry, is_table_entry);
    }
};

static_assert(Format<Pae>);

} // namespace mm::paging
