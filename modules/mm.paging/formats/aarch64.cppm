// Stage 1 at EL1, with 4 KiB pages and 48 bits. From the Arm Architecture Reference Manual,
// "VMSAv8-64 translation table format descriptors"; Linux names the same bits in
// arch/arm64/include/asm/pgtable-hwdef.h. Arm counts levels from the top: its level 0 is our 3.
//
//     address:   | all 0 or all 1: 16 | L0: 9 | L1: 9 | L2: 9 | L3: 9 | offset: 12 |
//     a page:                                   1 GiB   2 MiB   4 KiB
//
//        58..55    54    53    51   47..12   11   10  9..8  7     6    4..2     1       0
//     | software | UXN | PXN | DBM | frame | nG | AF | SH | RO | EL0 | type | table | valid |
//
// Each half of the address space has a register for its root table, TTBR0 or TTBR1. A tree does not
// know which register it will be in, so it accepts addresses of both halves and uses only their low
// 48 bits. `type` is the memory type: an index into MAIR_EL1.
//
// AF is the accessed bit. If it is clear, an access faults unless TCR.HA is on, so we set it along
// with the permissions. There is no dirty bit. Instead, a clean page is read-only with DBM set, and
// if TCR.HD is on, the processor makes it writable on the first write.
export module mm.paging:aarch64;
import mm.vocabulary;
import :format;
import :assembly;

export namespace mm::paging {

struct AArch64 : DefaultRules {
    using Entry = uint64_t;
    static constexpr unsigned top_level = 3;
    static constexpr unsigned highest_leaf = 2;
    static constexpr unsigned half_bits = 48;
    static constexpr unsigned physical_bits = 48;
    static constexpr unsigned frame_shift = 12;

    static constexpr Entry present = 1 << 0;
    static constexpr Entry table_or_page = 1 << 1; // clear in a large page, which Arm calls a block
    static constexpr Entry memory_type = 7 << 2;
    static constexpr Entry device = 1 << 2;
    static constexpr Entry for_user = 1 << 6;
    static constexpr Entry read_only = 1 << 7;
    static constexpr Entry inner_shareable = 3 << 8;
    static constexpr Entry accessed = 1 << 10;
    static constexpr Entry not_global = 1 << 11;
    static constexpr Entry may_dirty = Entry{1} << 51; // DBM
    static constexpr Entry contiguous = Entry{1} << 52;
    static constexpr Entry kernel_no_execute = Entry{1} << 53;
    static constexpr Entry user_no_execute = Entry{1} << 54;
    static constexpr Entry owned = Entry{1} << 55;
    static constexpr Entry was_dirty = Entry{1} << 56; // software: dirty, though now read-only
    static constexpr Entry broken = Entry{1} << 57;
    static constexpr Entry inaccessible = Entry{1} << 58;
    static constexpr Entry pinned = Entry{1} << 57;
    static constexpr Entry recursive = Entry{1} << 58;
    static constexpr Entry inherited = Entry{15} << 59;

    static constexpr Entry table_flags(unsigned /*level*/) { return present | table_or_page; }
    static constexpr bool points_to_table(Entry entry) { return (entry & table_or_page) != 0; }

    static constexpr Entry leaf_flags(unsigned level) {
        return present | inner_shareable | when(level == 0, table_or_page);
    }

    static constexpr Entry first_subpage(Entry entry, unsigned level) {
        return entry | when(level == 1, table_or_page);
    }

    /// The kernel never executes a user's page, nor a user the kernel's. Nobody executes device
    /// memory, because even a speculative instruction fetch from it may have side effects.
    static constexpr Entry permission_flags(Rights rights) {
        const bool is_user_page = includes(rights, Rights::user);
        const bool executes =
            includes(rights, Rights::execute) && !includes(rights, Rights::uncached);
        return accessed | when(is_user_page, for_user) |
               when(!includes(rights, Rights::write), read_only) |
               when(!executes || is_user_page, kernel_no_execute) |
               when(!executes || !is_user_page, user_no_execute) |
               when(includes(rights, Rights::uncached), device) |
               when(!includes(rights, Rights::global), not_global) |
               when(includes(rights, Rights::owned), owned);
    }

    static constexpr Rights rights_of(Entry entry) {
        const Entry no_execute = entry & for_user ? user_no_execute : kernel_no_execute;
        return when(!(entry & read_only) || (entry & may_dirty), Rights::write) |
               when(!(entry & no_execute), Rights::execute) | when(entry & for_user, Rights::user) |
               when((entry & memory_type) == device, Rights::uncached) |
               when(!(entry & not_global), Rights::global) | when(entry & owned, Rights::owned);
    }

    static constexpr Entry with_permissions(Entry entry, Entry permissions) {
        constexpr Entry mask = memory_type | for_user | read_only | not_global | may_dirty |
                               kernel_no_execute | user_no_execute | owned;
        return (entry & ~mask) | permissions | when(!(entry & read_only), was_dirty);
    }

    /// Bits 62 to 59 of a table entry are APTable, UXNTable and PXNTable. Each denies one
    /// permission independently of the others, as in QEMU's get_phys_addr_lpae().
    static constexpr Entry inherit_restrictions(Entry parent, unsigned /*level*/, Entry entry,
                                                bool is_table_entry) {
        if (is_table_entry) return entry | (parent & inherited);
        if (parent >> 62 & 1) entry = (entry | read_only) & ~may_dirty;
        if (parent >> 61 & 1) entry &= ~for_user;
        return entry | when(parent >> 60 & 1, user_no_execute) |
               when(parent >> 59 & 1, kernel_no_execute);
    }

    static constexpr AccessBits access_bits_of(Entry entry) {
        return when(entry & accessed, AccessBits::accessed) |
               when(!(entry & read_only) || (entry & was_dirty), AccessBits::dirty);
    }

    static constexpr Entry clear_access_bits(Entry entry, AccessBits bits) {
        if (includes(bits, AccessBits::accessed)) entry &= ~accessed;
        if (!includes(bits, AccessBits::dirty)) return entry;
        return (entry & ~was_dirty) | when(!(entry & read_only), read_only | may_dirty);
    }

    /// This is usually false, which avoids an atomic instruction. That matters because atomic
    /// instructions may not work while the MMU is off.
    static constexpr bool hardware_may_update(Entry leaf) {
        return (leaf & (accessed | may_dirty)) != accessed;
    }

    /// The manual's "Using break-before-make when updating translation table entries" says that a
    /// TLB must never hold two translations of one address that differ in size, frame, memory type
    /// or nG. Linux has the same rule in pgattr_change_is_safe().
    static constexpr bool breaks_before_making = true;

    static constexpr bool needs_break(Entry old, Entry wanted) {
        constexpr Entry frame = (Entry{1} << physical_bits) - page_size;
        return ((old ^ wanted) & (frame | memory_type | not_global)) != 0;
    }

    static inline void complete_stores() { aarch64_store_barrier(); }

    /// At level 0, an entry that looks like a block is reserved.
    static constexpr bool is_supported(Entry entry, unsigned level) {
        return level != 0 || (entry & table_or_page) != 0;
    }

    static constexpr bool is_grouped(Entry leaf) { return (leaf & contiguous) != 0; }
    static constexpr unsigned group_size = 16;

    // Memory types.

    static constexpr std::array<MemoryAttribute, 6> attributes{{
        {0xFF, Rights::read},          // Normal, write-back
        {0x04, Rights::uncached},      // Device-nGnRE
        {0x00, Rights::uncached},      // Device-nGnRnE
        {0x08, Rights::uncached},      // Device-nGRE
        {0x0C, Rights::uncached},      // Device-GRE
        {0x44, Rights::write_combine}, // Normal, non-cacheable
    }};
    static constexpr uint64_t usual_attributes = 0x44'04'FF;
    static constexpr unsigned usual_attribute_count = 3;

    static constexpr unsigned type_index_of(Entry entry, bool /*is_large*/) {
        return (entry & memory_type) >> 2;
    }

    static constexpr Entry with_type_index(Entry entry, bool /*is_large*/, unsigned index) {
        return (entry & ~memory_type) | index << 2;
    }
};

static_assert(Format<AArch64>);

} // namespace mm::paging
