// The entry that the three x86 formats share. From the Intel SDM, volume 3, chapter "Paging"; Linux
// names the same bits in arch/x86/include/asm/pgtable_types.h.
//
//       63    ..12    11..9     8   7    6   5    4     3    2   1   0
//     | NX | frame | software | G | PS | D | A | PCD | PWT | U | W | P |
//
// Only 64-bit entries have NX, the no-execute bit. The processor sets A and D by itself.
//
// A page has a permission only if every entry on the path to it grants that permission. Our table
// entries therefore grant everything, and the leaf PTE decides.
//
// PWT, PCD and a third bit, named PAT, are an index into the PAT register, which gives the page's
// memory type. That bit is bit 12 in a large page, and takes the place of PS in a 4 KiB page.
export module mm.paging:x86;
import mm.vocabulary;
import :format;

export namespace mm::paging {

template <class Word>
struct X86 : DefaultRules {
    using Entry = Word;
    static constexpr unsigned frame_shift = 12;

    static constexpr Entry present = 1 << 0;
    static constexpr Entry writable = 1 << 1;
    static constexpr Entry for_user = 1 << 2;
    static constexpr Entry write_through = 1 << 3;
    static constexpr Entry cache_disabled = 1 << 4;
    static constexpr Entry uncached = write_through | cache_disabled;
    static constexpr Entry accessed = 1 << 5;
    static constexpr Entry dirty = 1 << 6;
    static constexpr Entry large = 1 << 7; // above level 0: this is a leaf PTE
    static constexpr Entry global = 1 << 8;
    static constexpr Entry owned = 1 << 9;
    static constexpr Entry inaccessible = 1 << 10;
    static constexpr Entry recursive = 1 << 10;
    static constexpr Entry pinned = 1 << 11;
    static constexpr Entry no_execute = sizeof(Entry) == 8 ? uint64_t{1} << 63 : 0;
    static constexpr Entry inherited = no_execute;

    static constexpr Entry table_flags(unsigned /*level*/) { return present | writable | for_user; }
    static constexpr Entry leaf_flags(unsigned level) { return present | when(level != 0, large); }
    static constexpr bool points_to_table(Entry entry) { return (entry & large) == 0; }

    static constexpr Entry permission_flags(Rights rights) {
        return when(includes(rights, Rights::write), writable) |
               when(includes(rights, Rights::user), for_user) |
               when(includes(rights, Rights::uncached), uncached) |
               when(includes(rights, Rights::global), global) |
               when(includes(rights, Rights::owned), owned) |
               when(!includes(rights, Rights::execute), no_execute);
    }

    static constexpr Rights rights_of(Entry entry) {
        return when(entry & writable, Rights::write) | when(entry & for_user, Rights::user) |
               when(entry & cache_disabled, Rights::uncached) |
               when(entry & global, Rights::global) | when(entry & owned, Rights::owned) |
               when(!(entry & no_execute), Rights::execute);
    }

    static constexpr Entry with_permissions(Entry entry, Entry permissions) {
        constexpr Entry mask = writable | for_user | uncached | global | owned | no_execute;
        return (entry & ~mask) | permissions;
    }

    static constexpr Entry inherit_restrictions(Entry parent, unsigned /*level*/, Entry entry,
                                                bool /*is_table_entry*/) {
        return (entry & ~(~parent & (writable | for_user))) | (parent & no_execute);
    }

    static constexpr AccessBits access_bits_of(Entry entry) {
        return when(entry & accessed, AccessBits::accessed) |
               when(entry & dirty, AccessBits::dirty);
    }

    static constexpr Entry clear_access_bits(Entry entry, AccessBits bits) {
        return entry & ~when(includes(bits, AccessBits::accessed), accessed) &
               ~when(includes(bits, AccessBits::dirty), dirty);
    }

    static constexpr Entry first_subpage(Entry entry, unsigned level) {
        if (level > 1) return entry;
        return with_type_index(entry & ~(large | pat_bit(true)), false, type_index_of(entry, true));
    }

    // Memory types. The usual PAT is the one that Limine sets. It differs from the value after
    // reset only in indexes 4 and 5.

    static constexpr std::array<MemoryAttribute, 4> attributes{{
        {6, Rights::read},          // WB
        {0, Rights::uncached},      // UC
        {7, Rights::uncached},      // UC-
        {1, Rights::write_combine}, // WC
    }};
    static constexpr uint64_t usual_attributes = 0x00'07'01'05'00'07'04'06;
    static constexpr unsigned usual_attribute_count = 8;

    static constexpr Entry pat_bit(bool is_large) { return is_large ? 1 << 12 : 1 << 7; }

    static constexpr unsigned type_index_of(Entry entry, bool is_large) {
        return (entry & uncached) / write_through | when(entry & pat_bit(is_large), 4U);
    }

    static constexpr Entry with_type_index(Entry entry, bool is_large, unsigned index) {
        return (entry & ~(uncached | pat_bit(is_large))) | index % 4 * write_through |
               when(index >= 4, pat_bit(is_large));
    }
};

} // namespace mm::paging
