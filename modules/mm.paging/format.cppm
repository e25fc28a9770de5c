// A format describes one processor's page tables: the shape of the tree and the bits of an entry.
//
// In every format an entry is zero, a table entry that points to the next table down, or a leaf PTE
// that maps a page. Levels are counted from the bottom. A leaf at level 0 maps 4 KiB. A leaf at a
// higher level is a large page, which maps all that a table in its place would have.
//
// If the present bit is clear, the processor ignores the other bits. We use them for two more kinds
// of leaf: a page that allows no access, and a swap entry, which holds a number instead of a frame.
export module mm.paging:format;
import mm.vocabulary;

namespace mm::paging {

/// A page's permissions and attributes, in a form that is the same for every format. A mapped page
/// is readable unless it has `no_access`.
export enum class Rights : uint32_t {
    read = 0,
    execute = 1 << 0,
    write = 1 << 1,
    user = 1 << 2,
    uncached = 3 << 3, // for a device's memory
    small = 1 << 7,    // only in a request: use no large page
    global = 1 << 8,   // the same in every address space, so it stays in the TLB across a switch
    owned = 1 << 9,    // a software bit: PageTables frees the frame when it unmaps the page

    // Only a CheckedTree knows these.
    copy_on_write = owned,  // the same bit, since RISC-V has no other to spare
    write_combine = 1 << 5, // for a framebuffer: not cached, but writes may be gathered
    no_access = 1 << 10,    // the page keeps its frame and its other rights, but is not present
    swap_entry = 1 << 11,   // only in a report: this is no page at all
};

/// A leaf PTE's accessed and dirty bits, which record that the page was used or written.
export enum class AccessBits : uint32_t { none = 0, accessed = 1, dirty = 2 };

export template <class T>
concept Flags = std::same_as<T, Rights> || std::same_as<T, AccessBits>;

export template <Flags T>
constexpr T operator|(T left, T right) {
    return T{static_cast<uint32_t>(left) | static_cast<uint32_t>(right)};
}

export template <Flags T>
constexpr T without(T all, T unwanted) {
    return T{static_cast<uint32_t>(all) & ~static_cast<uint32_t>(unwanted)};
}

export template <Flags T>
constexpr bool includes(T all, T wanted) {
    return without(wanted, all) == T{};
}

/// Returns `bits` if the condition holds, and otherwise no bits.
export template <class T>
constexpr T when(bool condition, T bits) {
    return condition ? bits : T{};
}

export template <class F>
concept Format = requires(typename F::Entry entry, Rights rights, AccessBits bits, unsigned level) {
    // The shape of the tree. Valid addresses are the lowest 2^half_bits bytes and, unless half_bits
    // is 32, also the highest 2^half_bits bytes.
    F::top_level;
    F::highest_leaf;
    F::half_bits;
    F::physical_bits;

    // An entry is a frame number, shifted left by frame_shift, combined with these flags.
    F::frame_shift;
    F::present;
    F::pinned; // a software bit in a table entry: the table below is never freed
    F::table_flags(level);
    F::leaf_flags(level);
    F::permission_flags(rights);

    // These decode an entry that is present.
    { F::points_to_table(entry) } -> std::same_as<bool>; // only valid above level 0
    { F::rights_of(entry) } -> std::same_as<Rights>;
    { F::access_bits_of(entry) } -> std::same_as<AccessBits>;

    // These derive one leaf PTE from another. first_subpage() takes a large page at `level`, and
    // returns the first entry of the table that replaces it when it is split.
    F::with_permissions(entry, F::permission_flags(rights));
    F::clear_access_bits(entry, bits);
    F::first_subpage(entry, level);
};

/// One value that a byte of PAT or MAIR can have. memory_types.cppm explains those registers.
struct MemoryAttribute {
    uint8_t value;
    Rights type;
};

/// The rules for changing tables that are in use, as they are on most processors. A format derives
/// from this class, and redefines the members for which its manual has another rule.
struct DefaultRules {
    /// True if the processor reads the root table only when the root register is loaded. The root
    /// table's entries must then never change.
    static constexpr bool has_fixed_root = false;

    /// True if the TLB may cache an entry that is not present, so that even mapping needs a flush.
    static constexpr bool caches_not_present = false;

    /// True if some changes need break-before-make: invalidate the entry, flush the TLB, and only
    /// then store the new entry. That applies to a split, and wherever needs_break() is true.
    static constexpr bool breaks_before_making = false;
    static constexpr bool needs_break(uint64_t /*old*/, uint64_t /*wanted*/) { return false; }

    /// Software bits. A format that leaves one at 0 does without that feature.
    static constexpr unsigned inaccessible = 0; // in a page that is not present
    static constexpr unsigned broken = 0;       // in such a page, during break-before-make
    static constexpr unsigned recursive = 0;    // in a table entry that points back up the tree

    /// False if a boot loader's entry, which is present, uses a feature that we would misread.
    static constexpr bool is_supported(uint64_t /*entry*/, unsigned /*level*/) { return true; }

    /// True if a boot loader has made this leaf PTE one of `group_size` that must stay alike.
    static constexpr bool is_grouped(uint64_t /*leaf*/) { return false; }
    static constexpr unsigned group_size = 1;

    /// The bits of a table entry that affect everything below it when they are set.
    static constexpr uint64_t inherited = 0;

    /// Returns `entry` without the permissions that its parent, a table entry at `level`, denies to
    /// everything below it. The table entries that this module makes deny nothing.
    static constexpr auto inherit_restrictions(uint64_t /*parent*/, unsigned /*level*/, auto entry,
                                               bool /*is_table_entry*/) {
        return entry;
    }

    /// True if the processor may set this entry's accessed or dirty bit at any moment.
    static constexpr bool hardware_may_update(uint64_t /*entry*/) { return true; }

    /// A barrier that makes this processor's table walks see the entries that it has stored.
    static inline void complete_stores() {}
};

} // namespace mm::paging
