// Writing an entry that a processor may be reading, or marking, at the same moment.
//
// A 32-bit processor stores a 64-bit entry in two halves. The low half has the valid bit and all
// that the processor marks, so it is set last and cleared first, as in Linux's pgtable-3level.h.
export module mm.paging:live;
import mm.vocabulary;
import :format;

export namespace mm::paging::live {

using Half [[gnu::may_alias]] = uint32_t;

template <class Entry>
constexpr bool has_halves = sizeof(Entry) > sizeof(size_t);

inline Half& low_half(uint64_t& entry) { return pointer_to<Half>(address_of(&entry))[0]; }
inline Half& high_half(uint64_t& entry) { return pointer_to<Half>(address_of(&entry))[1]; }

/// What was written before, such as a new table, is there before any entry that leads to it.
inline void publish() { __atomic_thread_fence(__ATOMIC_RELEASE); }

template <class Entry>
inline Entry load(const Entry& entry) {
    return static_cast<const volatile Entry&>(entry);
}

/// The entry is vacant.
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

/// A processor with no atomic instructions, such as ARMv6-M, has no MMU either.
template <class Word>
inline bool compare_and_swap(Word& word, Word expected, Word wanted) {
    if constexpr (__atomic_always_lock_free(sizeof(Word), nullptr))
        return __atomic_compare_exchange_n(&word, &expected, wanted, false, __ATOMIC_RELAXED,
                                           __ATOMIC_RELAXED);
    word = wanted;
    return true;
}

/// PAE is the only such format that a 32-bit processor walks, and all that have it have cmpxchg8b.
template <Format F>
inline bool swap_both_halves(uint64_t& entry, [[maybe_unused]] uint64_t expected, uint64_t wanted) {
#ifdef __i386__
    if constexpr (F::half_bits == 32) {
        bool was_expected = false;
        asm volatile("lock cmpxchg8b %1"
                     : "=@ccz"(was_expected), "+m"(entry), "+A"(expected)
                     : "b"(static_cast<uint32_t>(wanted)),
                       "c"(static_cast<uint32_t>(wanted >> 32)));
        return was_expected;
    }
#endif
    entry = wanted;
    return true;
}

/// Puts one entry in the place of another, in one step. False, with nothing changed, if the
/// processor has marked it since `expected` was read.
template <Format F, class Entry = F::Entry>
inline bool replace(Entry& entry, Entry expected, std::type_identity_t<Entry> wanted) {
    if (!F::may_be_marked(expected)) [[likely]] {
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

/// Stores `value`, whatever the entry was.
template <Format F, class Entry = F::Entry>
inline void overwrite(Entry& entry, std::type_identity_t<Entry> value) {
    Entry old = 0;
    do old = load(entry);
    while (!replace<F>(entry, old, value));
}

} // namespace mm::paging::live
