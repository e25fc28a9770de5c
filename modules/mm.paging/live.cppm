// Atomic updates of live entries. While software changes an entry, another processor's MMU may be
// reading it, or setting its accessed or dirty bit. These functions do the jobs of Linux's
// set_pte(), pte_clear() and their relatives.
//
// A 32-bit processor stores a 64-bit entry in two halves. The low half has the present, accessed
// and dirty bits, so it is set last and cleared first, as in Linux's pgtable-3level.h.
export module mm.paging:live;
import mm.vocabulary;
import :format;
import :assembly;

export namespace mm::paging::live {

using Half [[gnu::may_alias]] = uint32_t;

template <class Entry>
constexpr bool has_halves = sizeof(Entry) > sizeof(size_t);

inline Half& low_half(uint64_t& entry) { return pointer_to<Half>(address_of(&entry))[0]; }
inline Half& high_half(uint64_t& entry) { return pointer_to<Half>(address_of(&entry))[1]; }

/// A write barrier. Earlier stores, such as those that filled a new table, become visible before
/// any entry that is stored after it.
inline void publish() { __atomic_thread_fence(__ATOMIC_RELEASE); }

template <class Entry>
inline Entry load(const Entry& entry) {
    return static_cast<const volatile Entry&>(entry);
}

/// No MMU may be able to update the entry, which is the case if it is not present.
template <class Entry>
inline void set(Entry& entry, std::type_identity_t<Entry> value) {
    if constexpr (has_halves<Entry>) {
        static_cast<volatile Half&>(high_half(entry)) = value >> 32;
        static_cast<volatile Half&>(low_half(entry)) = value;
    } else {
        static_cast<volatile Entry&>(entry) = value;
    }
}

template <class Entry>
inline void clear(Entry& entry) {
    if constexpr (has_halves<Entry>) {
        static_cast<volatile Half&>(low_half(entry)) = 0;
        static_cast<volatile Half&>(high_half(entry)) = 0;
    } else {
        static_cast<volatile Entry&>(entry) = 0;
    }
}

/// A processor with no atomic instructions, such as ARMv6-M, has no MMU either, so it needs only a
/// plain store.
template <class Word>
inline bool compare_and_swap(Word& word, Word expected, Word wanted) {
    if constexpr (__atomic_always_lock_free(sizeof(Word), nullptr))
        return __atomic_compare_exchange_n(&word, &expected, wanted, false, __ATOMIC_RELAXED,
                                           __ATOMIC_RELAXED);
    word = wanted;
    return true;
}

/// Replaces an entry atomically. Returns false, with nothing changed, if the processor has set the
/// accessed or dirty bit since `expected` was read.
template <Format F, class Entry = F::Entry>
inline bool replace(Entry& entry, Entry expected, std::type_identity_t<Entry> wanted) {
    if (!F::hardware_may_update(expected)) [[likely]] {
        set(entry, wanted);
        return true;
    }
    if constexpr (!has_halves<Entry>)
        return compare_and_swap(entry, expected, wanted);
    else if (expected >> 32 == wanted >> 32)
        return compare_and_swap<uint32_t>(low_half(entry), expected, wanted);
    else
        return swap_both_halves<F>(entry, expected, wanted);
}

/// Replaces an entry atomically, whatever its old value was.
template <Format F, class Entry = F::Entry>
inline void overwrite(Entry& entry, std::type_identity_t<Entry> value) {
    Entry old = 0;
    do old = load(entry);
    while (!replace<F>(entry, old, value));
}

} // namespace mm::paging::live
