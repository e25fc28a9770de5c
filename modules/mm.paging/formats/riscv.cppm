// The entry that the RISC-V formats share. From the privileged specification, "Sv32: Page-Based
// 32-bit Virtual-Memory Systems"; Linux names the same bits in
// arch/riscv/include/asm/pgtable-bits.h.
//
//            10    9..8     7   6   5   4   3   2   1   0
//     | frame | software | D | A | G | U | X | W | R | V |
//
// An entry with none of R, W and X is a table entry, in which U, A and D must be clear. A leaf PTE
// therefore looks the same at every level, and it alone decides the permissions.
//
// A processor may fault instead of setting A or D, so we set them along with the permissions. Its
// TLB may also cache an entry that is not present. Whether memory is cached depends on its physical
// address, and not on the PTE. The exception is a boot loader's page that has a type from the
// Svpbmt extension, in bits 62 and 61. We report that type, and never change it.
export module mm.paging:riscv;
import mm.vocabulary;
import :format;

export namespace mm::paging {

template <class Word>
struct RiscV : DefaultRules {
    using Entry = Word;
    static constexpr unsigned frame_shift = 10;
    static constexpr bool caches_not_present = true;

    static constexpr Entry present = 1 << 0; // V
    static constexpr Entry readable = 1 << 1;
    static constexpr Entry writable = 1 << 2;
    static constexpr Entry executable = 1 << 3;
    static constexpr Entry for_user = 1 << 4;
    static constexpr Entry global = 1 << 5;
    static constexpr Entry accessed = 1 << 6;
    static constexpr Entry dirty = 1 << 7;
    static constexpr Entry owned = 1 << 8;
    static constexpr Entry pinned = 1 << 8;
    static constexpr Entry device = 1 << 9; // a software bit, which only rights_of() reads
    static constexpr Entry inherited = global;

    /// Every page has R, so it needs no bit of its own to tell it from a swap entry.
    static constexpr Entry inaccessible = readable;

    // Svpbmt's two types, NC and IO, which Sv32 lacks.
    static constexpr Entry non_cacheable = sizeof(Entry) == 8 ? uint64_t{1} << 61 : 0;
    static constexpr Entry io = non_cacheable << 1;

    static constexpr Entry table_flags(unsigned /*level*/) { return present; }
    static constexpr Entry leaf_flags(unsigned /*level*/) { return present; }
    static constexpr Entry first_subpage(Entry entry, unsigned /*level*/) { return entry; }

    static constexpr bool points_to_table(Entry entry) {
        return (entry & (readable | writable | executable)) == 0;
    }

    static constexpr Entry permission_flags(Rights rights) {
        return readable | accessed | when(includes(rights, Rights::write), writable | dirty) |
               when(includes(rights, Rights::execute), executable) |
               when(includes(rights, Rights::user), for_user) |
               when(includes(rights, Rights::uncached), device) |
               when(includes(rights, Rights::global), global) |
               when(includes(rights, Rights::owned), owned);
    }

    static constexpr Rights rights_of(Entry entry) {
        return when(entry & writable, Rights::write) | when(entry & executable, Rights::execute) |
               when(entry & for_user, Rights::user) | when(entry & global, Rights::global) |
               when(entry & owned, Rights::owned) |
               (entry & non_cacheable ? Rights::write_combine
                                      : when(entry & (device | io), Rights::uncached));
    }

    /// Refuses a page that cannot be read, a table entry at level 0, and any other use of the top
    /// ten bits, such as Svnapot's 64 KiB pages.
    static constexpr bool is_supported(uint64_t entry, unsigned level) {
        const uint64_t top_bits = entry >> 54 << 54;
        if (points_to_table(entry)) return level != 0 && top_bits == 0;
        return (entry & readable) != 0 &&
               (top_bits == 0 || top_bits == non_cacheable || top_bits == io);
    }

    /// G in a table entry makes every page below it global.
    static constexpr Entry inherit_restrictions(Entry parent, unsigned /*level*/, Entry entry,
                                                bool /*is_table_entry*/) {
        return entry | (parent & global);
    }

    static constexpr Entry with_permissions(Entry entry, Entry permissions) {
        constexpr Entry mask = writable | executable | for_user | device | global | owned;
        return (entry & ~mask) | permissions;
    }

    static constexpr AccessBits access_bits_of(Entry entry) {
        return when(entry & accessed, AccessBits::accessed) |
               when(entry & dirty, AccessBits::dirty);
    }

    static constexpr Entry clear_access_bits(Entry entry, AccessBits bits) {
        return entry & ~when(includes(bits, AccessBits::accessed), accessed) &
               ~when(includes(bits, AccessBits::dirty), dirty);
    }
};

} // namespace mm::paging
