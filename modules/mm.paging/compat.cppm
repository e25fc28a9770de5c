// Names from earlier releases. New code does not use them.
export module mm.paging:compat;
import mm.vocabulary;
import :format;
import :table_view;
import :root;
import :batch;
import :tree;
import :checked;
import :machine;

export namespace mm::paging {

using Use = AccessBits;

/// The base of a format that is written with the old names. The declarations at the end only
/// satisfy the concept Format. A Tree calls those of WithCurrentNames instead.
struct UsualRules : DefaultRules {
    static constexpr bool has_fixed_top = false;
    static constexpr bool remembers_vacancies = false;
    static constexpr bool may_be_marked(uint64_t /*leaf*/) { return true; }
    static constexpr auto under(uint64_t /*link*/, unsigned /*level*/, auto entry,
                                bool /*is_link*/) {
        return entry;
    }

    static constexpr bool has_old_names = true;
    static const uint64_t present, pinned;
    static uint64_t table_flags(unsigned level);
    static uint64_t leaf_flags(unsigned level);
    static uint64_t permission_flags(Rights rights);
    static bool points_to_table(uint64_t entry);
    static AccessBits access_bits_of(uint64_t entry);
    static uint64_t with_permissions(uint64_t entry, uint64_t permissions);
    static uint64_t clear_access_bits(uint64_t entry, AccessBits bits);
    static uint64_t first_subpage(uint64_t entry, unsigned level);
};

template <Format F, unsigned Level>
using Node = TableView<F, Level>;

template <Format F, TableHost H>
using Change = FlushBatch<F, H>;

template <Format F, TableHost H>
using Algorithm = Tree<F, H>;

template <Format F, TableHost H>
using Editing = Tree<F, H>;

template <Format F, TableHost H>
using Single = Tree<F, H>;

constexpr size_t slot_size = entries_per_table * page_size;

} // namespace mm::paging

namespace mm::paging {

template <class F>
struct WithCurrentNames : F {
    using Entry = F::Entry;
    static constexpr bool has_old_names = false;
    static constexpr bool has_fixed_root = F::has_fixed_top;
    static constexpr bool caches_not_present = F::remembers_vacancies;
    static constexpr Entry present = F::valid;
    static constexpr Entry pinned = F::kept;
    static constexpr Entry inherited = ~entry_for<F>(frame_limit<F> - 1, pinned);

    static constexpr Entry table_flags(unsigned level) { return F::link(level); }
    static constexpr Entry leaf_flags(unsigned level) { return F::leaf(level); }
    static constexpr Entry permission_flags(Rights rights) { return F::permit(rights); }
    static constexpr bool points_to_table(Entry entry) { return F::is_link(entry); }
    static constexpr AccessBits access_bits_of(Entry entry) { return F::use_of(entry); }
    static constexpr bool hardware_may_update(Entry entry) { return F::may_be_marked(entry); }
    static constexpr Entry with_permissions(Entry entry, Entry permissions) {
        return F::with_permission(entry, permissions);
    }
    static constexpr Entry clear_access_bits(Entry entry, AccessBits bits) {
        return F::forget(entry, bits);
    }
    static constexpr Entry first_subpage(Entry entry, unsigned level) {
        return F::first_part(entry, level);
    }
    static constexpr Entry inherit_restrictions(Entry parent, unsigned level, Entry entry,
                                                bool is_table_entry) {
        return F::under(parent, level, entry, is_table_entry);
    }
};

template <Format F, TableHost H>
    requires(F::has_old_names)
class Tree<F, H> : public Tree<WithCurrentNames<F>, H> {
public:
    using Tree<WithCurrentNames<F>, H>::Tree;
};

template <Format F, TableHost H>
    requires(F::has_old_names)
class CheckedTree<F, H> : public CheckedTree<WithCurrentNames<F>, H> {
public:
    using CheckedTree<WithCurrentNames<F>, H>::CheckedTree;
};

/// A Machine's finish_shootdown() used to be called settle().
template <class M>
void finish_shootdown_by_old_name(M& machine) {
    if constexpr (requires { machine.settle(); }) machine.settle();
}

} // namespace mm::paging
