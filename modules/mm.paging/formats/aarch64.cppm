// Stage 1 at EL1, with 4 KiB pages and 48 bits. From the Arm Architecture Reference Manual,
// "VMSAv8-64 translation table format descriptors"; Linux names the same bits in
// arch/arm64/include/asm/pgtable-hwdef.h. Arm counts levels from the top: its level 0 is our 3.
//
//     address:   | all 0 or all 1: 16 | L0: 9 | L1: 9 | L2: 9 | L3: 9 | offset: 12 |
//     a leaf:                                   1 GiB   2 MiB   4 KiB
//
//        58..55    54    53    51   47..12   11   10  9..8  7     6    4..2     1       0
//     | software | UXN | PXN | DBM | frame | nG | AF | SH | RO | EL0 | kind | table | valid |
//
// Each half of the addresses has a register for its top table, TTBR0 or TTBR1. A tree does not know
// which it will be in: it takes both halves' addresses, and looks at their low 48 bits alone.
// `kind` is an index into MAIR_EL1, where we expect ordinary memory at 0 and a device's at 1.
//
// With AF clear an access faults, unless TCR.HA is on; so a page gets AF with its rights. There is
// no dirty bit. A clean page is read-only with DBM set, and under TCR.HD a write makes it writable.
export module mm.paging:aarch64;
import mm.vocabulary;
import :format;

export namespace mm::paging {

struct AArch64 : UsualRules {
    using Entry = uint64_t;
    static constexpr unsigned top_level = 3;
    static constexpr unsigned highest_leaf = 2;
    static constexpr unsigned half_bits = 48;
    static constexpr unsigned physical_bits = 48;
    static constexpr unsigned frame_shift = 12;

    static constexpr Entry valid = 1 << 0;
    static constexpr Entry table_or_page = 1 << 1; // clear in a large page, which Arm calls a block
    static constexpr Entry kind = 7 << 2;
    static constexpr Entry device = 1 << 2;
    static constexpr Entry for_user = 1 << 6;
    static constexpr Entry read_only = 1 << 7;
    static constexpr Entry inner_shareable = 3 << 8;
    static constexpr Entry accessed = 1 << 10;
    static constexpr Entry not_global = 1 << 11;
    static constexpr Entry may_dirty = Entry{1} << 51;
    static constexpr Entry kernel_no_execute = Entry{1} << 53;
    static constexpr Entry user_no_execute = Entry{1} << 54;
    static constexpr Entry owned = Entry{1} << 55;
    static constexpr Entry kept = Entry{1} << 55;
    static constexpr Entry was_dirty = Entry{1} << 56; // ours, for a page that has lost the right

    static constexpr Entry link(unsigned /*level*/) { return valid | table_or_page; }
    static constexpr bool is_link(Entry entry) { return (entry & table_or_page) != 0; }

    static constexpr Entry leaf(unsigned level) {
        return valid | inner_shareable | when(level == 0, table_or_page);
    }

    static constexpr Entry first_part(Entry entry, unsigned level) {
        return entry | when(level == 1, table_or_page);
    }

    /// The kernel never executes a user's page, nor a user the kernel's.
    static constexpr Entry permit(Rights rights) {
        const bool is_users = includes(rights, Rights::user);
        const bool executes = includes(rights, Rights::execute);
        return accessed | when(is_users, for_user) |
               when(!includes(rights, Rights::write), read_only) |
               when(!executes || is_users, kernel_no_execute) |
               when(!executes || !is_users, user_no_execute) |
               when(includes(rights, Rights::uncached), device) |
               when(!includes(rights, Rights::global), not_global) |
               when(includes(rights, Rights::owned), owned);
    }

    static constexpr Rights rights_of(Entry entry) {
        const Entry no_execute = entry & for_user ? user_no_execute : kernel_no_execute;
        return when(!(entry & read_only) || (entry & may_dirty), Rights::write) |
               when(!(entry & no_execute), Rights::execute) | when(entry & for_user, Rights::user) |
               when((entry & kind) == device, Rights::uncached) |
               when(!(entry & not_global), Rights::global) | when(entry & owned, Rights::owned);
    }

    static constexpr Entry with_permission(Entry entry, Entry permission) {
        constexpr Entry every = kind | for_user | read_only | not_global | may_dirty |
                                kernel_no_execute | user_no_execute | owned;
        return (entry & ~every) | permission | when(!(entry & read_only), was_dirty);
    }

    /// A link's bits 62 to 59 are APTable, UXNTable and PXNTable. Each takes one right by itself,
    /// as in QEMU's get_phys_addr_lpae().
    static constexpr Entry under(Entry link, unsigned /*level*/, Entry entry, bool is_link) {
        if (is_link) return entry | (link & Entry{15} << 59);
        if (link >> 62 & 1) entry = (entry | read_only) & ~may_dirty;
        if (link >> 61 & 1) entry &= ~for_user;
        return entry | when(link >> 60 & 1, user_no_execute) |
               when(link >> 59 & 1, kernel_no_execute);
    }

    static constexpr Use use_of(Entry entry) {
        return when(entry & accessed, Use::accessed) |
               when(!(entry & read_only) || (entry & was_dirty), Use::dirty);
    }

    static constexpr Entry forget(Entry entry, Use use) {
        if (includes(use, Use::accessed)) entry &= ~accessed;
        if (!includes(use, Use::dirty)) return entry;
        return (entry & ~was_dirty) | when(!(entry & read_only), read_only | may_dirty);
    }

    /// The answer is usually no, and that matters: atomic instructions may not work with the MMU
    /// off.
    static constexpr bool may_be_marked(Entry leaf) {
        return (leaf & (accessed | may_dirty)) != accessed;
    }

    /// "Using break-before-make when updating translation table entries": a TLB must never hold two
    /// leaves for one address that differ in size, frame, kind or nG. Linux has the same rule in
    /// pgattr_change_is_safe().
    static constexpr bool breaks_before_making = true;

    static constexpr bool needs_break(Entry old, Entry wanted) {
        constexpr Entry frame = (Entry{1} << physical_bits) - page_size;
        return ((old ^ wanted) & (frame | kind | not_global)) != 0;
    }

    static inline void complete_stores() {
#ifdef __aarch64__
        asm volatile("dsb ishst; isb" ::: "memory");
#endif
    }
};

static_assert(Format<AArch64>);

} // namespace mm::paging
