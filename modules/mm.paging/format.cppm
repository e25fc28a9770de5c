// What the processors' page tables have in common, and what a format must say of its own.
//
// All are trees of 4 KiB tables. Each level takes some bits of the address as an index, and finds
// an entry that is vacant (zero), a link to a table below, or a leaf that maps a page. Levels are
// counted from the bottom: a leaf at level 0 maps 4 KiB, and one higher up maps all that a table
// would have.
export module mm.paging:format;
import mm.vocabulary;

export namespace mm::paging {

/// What may be done with a page, besides reading it.
enum class Rights : uint32_t {
    read = 0,
    execute = 1 << 0,
    write = 1 << 1,
    user = 1 << 2,
    uncached = 3 << 3, // a device's memory
    small = 1 << 7,    // only in a request: use no large page
    global = 1 << 8,   // the same in every address space, so a switch need not forget it
    owned = 1 << 9,    // ignored by the processor: PageTables frees the frame with the page
};

/// What has been done with a page.
enum class Use : uint32_t { none = 0, accessed = 1, dirty = 2 };

template <class T>
concept Flags = std::same_as<T, Rights> || std::same_as<T, Use>;

template <Flags T>
constexpr T operator|(T left, T right) {
    return T{static_cast<uint32_t>(left) | static_cast<uint32_t>(right)};
}

template <Flags T>
constexpr T without(T all, T unwanted) {
    return T{static_cast<uint32_t>(all) & ~static_cast<uint32_t>(unwanted)};
}

template <Flags T>
constexpr bool includes(T all, T wanted) {
    return without(wanted, all) == T{};
}

/// `bits` or none: it translates one bit of a set into another.
template <class T>
constexpr T when(bool condition, T bits) {
    return condition ? bits : T{};
}

template <class F>
concept Format = requires(typename F::Entry entry, Rights rights, Use use, unsigned level) {
    // The shape of the tree.
    F::top_level;
    F::highest_leaf;
    F::half_bits; // addresses are the lowest 2^this bytes and, if that is not 32, the highest too
    F::physical_bits;

    // An entry is a frame's number, shifted, and some of these bits.
    F::frame_shift;
    F::valid;
    F::kept; // in a link, ignored by the processor: the table is not ours to free
    F::link(level);
    F::leaf(level);
    F::permit(rights);

    // Reading one that is not vacant.
    { F::is_link(entry) } -> std::same_as<bool>; // above level 0
    { F::rights_of(entry) } -> std::same_as<Rights>;
    { F::use_of(entry) } -> std::same_as<Use>;

    // Making a leaf from another.
    F::with_permission(entry, F::permit(rights));
    F::forget(entry, use);
    F::first_part(entry, level); // of a large page, for the level below
};

/// The rules for changing live tables, as they are on most processors. A format hides those that
/// its manual states otherwise.
struct UsualRules {
    /// The processor reads the top table only when it is told of it, so it must never change.
    static constexpr bool has_fixed_top = false;

    /// The processor may remember that an entry was vacant, so even mapping needs a flush.
    static constexpr bool remembers_vacancies = false;

    /// Some changes must go by way of an invalid entry and a flush: a split, and those that
    /// needs_break() names.
    static constexpr bool breaks_before_making = false;
    static constexpr bool needs_break(uint64_t /*old*/, uint64_t /*wanted*/) { return false; }

    /// `entry`, less the rights that the link above it takes from all its pages. Our own links take
    /// none. `level` is the link's.
    static constexpr auto under(uint64_t /*link*/, unsigned /*level*/, auto entry,
                                bool /*is_link*/) {
        return entry;
    }

    /// The processor may mark the leaf accessed or dirty at any moment.
    static constexpr bool may_be_marked(uint64_t /*leaf*/) { return true; }

    /// Makes this processor's walks see the entries that it has stored.
    static inline void complete_stores() {}
};

} // namespace mm::paging
