// A page's memory type says how it is cached. On x86 and AArch64 a PTE does not hold the type, but
// an index into a register of eight one-byte attributes: PAT, or MAIR. What an index means is thus
// up to whoever set that register:
//
//     MAIR index        0          1                 2                 3
//     by default        normal     uncached          write-combining
//     under UEFI        uncached   write-combining   write-through     normal
//
// We tell three types apart: Rights::uncached, Rights::write_combine, and normal memory, which has
// neither flag. Any other attribute is cached in some way, and counts as normal.
export module mm.paging:memory_types;
import mm.vocabulary;
import :format;
import :table_view;

namespace mm::paging {

constexpr Rights normal_memory = Rights::read;
constexpr Rights any_memory_type = Rights::uncached | Rights::write_combine;

constexpr Rights memory_type_in(Rights rights) {
    return without(rights, without(rights, any_memory_type));
}

/// The version for a format with no such register, whose rights_of() and permission_flags() say all
/// that there is to say.
template <Format F>
class MemoryTypes {
public:
    static constexpr std::optional<MemoryTypes> from(uint64_t /*value*/) { return std::nullopt; }
    static constexpr bool knows(Leaf<F> /*leaf*/) { return true; }
    static constexpr Rights of(Leaf<F> leaf) { return memory_type_in(leaf.rights()); }
    static constexpr F::Entry give(Leaf<F> leaf, Rights /*type*/) { return leaf.entry; }
    static constexpr F::Entry keep(Leaf<F> leaf, typename F::Entry /*old*/) { return leaf.entry; }
    constexpr bool operator==(const MemoryTypes&) const = default;
};

template <Format F>
    requires requires { F::attributes; }
class MemoryTypes<F> {
public:
    /// Assumes the format's usual value of the register, which may leave some indexes undefined.
    constexpr MemoryTypes() {
        read(F::usual_attributes);
        known_ = (1 << F::usual_attribute_count) - 1;
    }

    /// Returns nothing if the register lacks normal or uncached memory. If it lacks only
    /// write-combining, such pages are uncached instead.
    static constexpr std::optional<MemoryTypes> from(uint64_t value) {
        MemoryTypes types;
        if (!types.read(value)) return std::nullopt;
        return types;
    }

    constexpr bool knows(Leaf<F> leaf) const { return has(known_, leaf); }

    constexpr Rights of(Leaf<F> leaf) const {
        return when(has(uncached_, leaf), Rights::uncached) |
               when(has(write_combining_, leaf), Rights::write_combine);
    }

    /// Returns the PTE with the index that new pages of this type get.
    constexpr F::Entry give(Leaf<F> leaf, Rights type) const {
        return F::with_type_index(leaf.entry, leaf.count != 1, best_index_[number_of(type)]);
    }

    /// Returns the PTE with the index that it had when it was `old`.
    static constexpr F::Entry keep(Leaf<F> leaf, typename F::Entry old) {
        const bool is_large = leaf.count != 1;
        return F::with_type_index(leaf.entry, is_large, F::type_index_of(old, is_large));
    }

    constexpr bool operator==(const MemoryTypes& other) const {
        return uncached_ == other.uncached_ && write_combining_ == other.write_combining_;
    }

private:
    static constexpr uint8_t no_index = 8;

    static constexpr size_t number_of(Rights type) {
        return includes(type, Rights::write_combine) ? 2 : type == Rights::uncached ? 1 : 0;
    }

    static constexpr bool has(uint8_t indexes, Leaf<F> leaf) {
        return (indexes >> F::type_index_of(leaf.entry, leaf.count != 1) & 1) != 0;
    }

    constexpr bool read(uint64_t value) {
        known_ = 0xFF;
        uncached_ = write_combining_ = 0;
        best_index_ = {no_index, no_index, no_index};
        for (const MemoryAttribute attribute : F::attributes) {
            uint8_t& best = best_index_[number_of(attribute.type)];
            uint64_t rest = value;
            for (uint8_t index = 0; index < no_index; ++index, rest >>= 8) {
                if ((rest & 0xFF) != attribute.value) continue;
                if (best == no_index) best = index;
                if (attribute.type == Rights::uncached) uncached_ |= 1 << index;
                if (attribute.type == Rights::write_combine) write_combining_ |= 1 << index;
            }
        }
        const uint8_t uncached = best_index_[number_of(Rights::uncached)];
        uint8_t& write_combining = best_index_[number_of(Rights::write_combine)];
        if (write_combining == no_index) write_combining = uncached;
        return best_index_[number_of(normal_memory)] != no_index && uncached != no_index;
    }

    // These have one bit for each index.
    uint8_t known_ = 0;
    uint8_t uncached_ = 0;
    uint8_t write_combining_ = 0;
    std::array<uint8_t, 3> best_index_{}; // by number_of() the type
};

} // namespace mm::paging
