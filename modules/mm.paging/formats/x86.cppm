// The entry that the three x86 formats share. From the Intel SDM, volume 3, chapter "Paging"; Linux
// names the same bits in arch/x86/include/asm/pgtable_types.h.
//
//       63    ..12    11..9     8   7    6   5    4     3    2   1   0
//     | NX | frame | software | G | PS | D | A | PCD | PWT | U | W | P |
//
// Only 64-bit entries have NX, which forbids executing.
// A page has a right only if every entry on the way to it grants that right. So our links grant
// all, and the leaf decides. The processor sets A and D by itself.
//
// A large page may be split while in use. Until the flush a processor then goes by either size's
// entry (SDM, "Recommended Invalidation"), as it may go by any entry's old value.
export module mm.paging:x86;
import mm.vocabulary;
import :format;

export namespace mm::paging {

template <class Word>
struct X86 : UsualRules {
    using Entry = Word;
    static constexpr unsigned frame_shift = 12;

    static constexpr Entry valid = 1 << 0;
    static constexpr Entry writable = 1 << 1;
    static constexpr Entry for_user = 1 << 2;
    static constexpr Entry write_through = 1 << 3;
    static constexpr Entry cache_disabled = 1 << 4;
    static constexpr Entry uncached = write_through | cache_disabled;
    static constexpr Entry accessed = 1 << 5;
    static constexpr Entry dirty = 1 << 6;
    static constexpr Entry large = 1 << 7; // above level 0: this is a leaf
    static constexpr Entry global = 1 << 8;
    static constexpr Entry owned = 1 << 9;
    static constexpr Entry kept = 1 << 9;
    static constexpr Entry no_execute = sizeof(Entry) == 8 ? uint64_t{1} << 63 : 0;

    static constexpr Entry link(unsigned /*level*/) { return valid | writable | for_user; }
    static constexpr Entry leaf(unsigned level) { return valid | when(level != 0, large); }
    static constexpr bool is_link(Entry entry) { return (entry & large) == 0; }

    static constexpr Entry permit(Rights rights) {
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

    static constexpr Entry with_permission(Entry entry, Entry permission) {
        constexpr Entry every = writable | for_user | uncached | global | owned | no_execute;
        return (entry & ~every) | permission;
    }

    static constexpr Entry under(Entry link, unsigned /*level*/, Entry entry, bool /*is_link*/) {
        return (entry & ~(~link & (writable | for_user))) | (link & no_execute);
    }

    static constexpr Use use_of(Entry entry) {
        return when(entry & accessed, Use::accessed) | when(entry & dirty, Use::dirty);
    }

    static constexpr Entry forget(Entry entry, Use use) {
        return entry & ~when(includes(use, Use::accessed), accessed) &
               ~when(includes(use, Use::dirty), dirty);
    }

    /// A loader may have set PAT, which picks a kind of caching. In a small page it has PS's place.
    static constexpr Entry first_part(Entry entry, unsigned level) {
        constexpr Entry large_pat = 1 << 12;
        constexpr Entry small_pat = 1 << 7;
        if (level > 1) return entry;
        return (entry & ~(large | large_pat)) | when(entry & large_pat, small_pat);
    }
};

} // namespace mm::paging
