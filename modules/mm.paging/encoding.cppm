// Converting between a leaf PTE and all of its Rights. A format's own functions cover the
// permissions. This file adds the memory type, and pages that allow no access.
export module mm.paging:encoding;
import mm.vocabulary;
import :format;
import :table_view;
import :memory_types;

namespace mm::paging {

template <Format F>
class Encoding {
public:
    using Entry = F::Entry;

    Rights rights_of(Leaf<F> leaf) const {
        return without(leaf.rights(), any_memory_type) | types.of(leaf) |
               when((leaf.entry & F::present) == 0, Rights::no_access);
    }

    /// Whether the format's own functions give the same PTE as flags_for() would.
    bool is_plain(Rights rights) const {
        return without(rights, any_memory_type | Rights::no_access) == rights &&
               types.is_index_0_normal();
    }

    /// Returns the bits of a new leaf PTE at `level`, apart from its frame.
    Entry flags_for(Rights rights, unsigned level) const {
        const Leaf<F> leaf{0, pages_per_entry<F>[level],
                           F::leaf_flags(level) | permissions(rights)};
        return with_access(types.give(leaf, memory_type_in(rights)), rights);
    }

    /// Takes away the rights in `clear` and adds those in `set`. A memory type in `set` replaces
    /// the page's. A page whose type stays the same keeps its very index, so that a boot loader's
    /// write-through page, say, stays write-through.
    [[gnu::noinline]] Entry change(Leaf<F> leaf, Rights set, Rights clear) const {
        const Leaf<F> old = leaf;
        const bool sets_type = memory_type_in(set) != normal_memory;
        const Rights rights =
            without(rights_of(old), clear | when(sets_type, any_memory_type)) | set;
        const Rights type = memory_type_in(rights);
        leaf.entry = F::with_permissions(old.entry | F::present, permissions(rights));
        leaf.entry = type == types.of(old) ? types.keep(leaf, old.entry) : types.give(leaf, type);
        return with_access(leaf.entry, rights);
    }

    [[no_unique_address]] MemoryTypes<F> types;

private:
    /// To a format, write-combining is a kind of uncached memory.
    static Entry permissions(Rights rights) {
        return F::permission_flags(rights |
                                   when(includes(rights, Rights::write_combine), Rights::uncached));
    }

    static Entry with_access(Entry pte, Rights rights) {
        return includes(rights, Rights::no_access) ? make_inaccessible<F>(pte) : pte;
    }
};

template <Format F>
constexpr F::Entry flag_bits = ~entry_for<F>(frame_limit<F> - 1, 0);

/// Neighbouring PTEs nearly always have the same flags. This class notices that, so that a loop
/// over PTEs need not decode each one.
template <Format F>
class LastFlags {
public:
    bool match(typename F::Entry pte) const { return (pte & flag_bits<F>) == flags_; }

    /// Some bits mean other things in a large page, so the flags of one are not remembered.
    void remember(Leaf<F> leaf) { flags_ = leaf.count == 1 ? leaf.entry & flag_bits<F> : none; }

private:
    static constexpr F::Entry none = ~flag_bits<F>;

    F::Entry flags_ = none;
};

/// An editor for a change that depends on a PTE's flags, and not on its frame. It calls
/// `edit(leaf)` only for new flags. It also hides the type of `edit`, so that all such changes
/// share one loop.
template <Format F>
class FlagEditor {
public:
    using Entry = F::Entry;

    /// `edit` must outlive this object.
    template <class Edit>
    static FlagEditor of(const Edit& edit) {
        return FlagEditor(&edit, [](const void* erased, PageOf<F> size, Entry pte) -> Entry {
            return (*static_cast<const Edit*>(erased))(Leaf<F>{0, size, pte});
        });
    }

    bool is_like_last(Entry pte) const { return last_.match(pte); }

    [[gnu::always_inline]] Entry operator()(Leaf<F> leaf) {
        if (!last_.match(leaf.entry)) [[unlikely]] {
            last_.remember(leaf);
            last_change_ = leaf.entry ^ call_(edit_, leaf.count, leaf.entry);
        }
        return leaf.entry ^ last_change_;
    }

private:
    using Call = Entry(const void* edit, PageOf<F> size, Entry pte);

    FlagEditor(const void* edit, Call* call) : edit_(edit), call_(call) {}

    const void* edit_;
    Call* call_;
    LastFlags<F> last_;
    Entry last_change_ = 0;
};

} // namespace mm::paging
