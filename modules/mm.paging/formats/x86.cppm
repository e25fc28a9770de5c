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
// A large page may be split while it is in use. Until the TLB flush, a processor may then use the
// translation of either size (SDM, "Recommended Invalidation"), just as it may use the old value of
// any other entry.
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
    static constexpr Entry pinned = 1 << 9;
    static constexpr Entry no_execute = sizeof(Entry) == 8 ? uint64_t{1} << 63 : 0;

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

    /// A boot loader may have set the PAT bit, which selects a memory type. In a 4 KiB page's PTE
    /// that bit is where a large page has PS.
    static constexpr Entry first_subpage(Entry entry, unsigned level) {
        constexpr Entry large_pat = 1 << 12;
        constexpr Entry small_pat = 1 << 7;
        if (level > 1) return entry;
        return (entry & ~(large | large_pat)) | when(entry & large_pat, small_pat);
    }
};

} // namespace mm::paging
