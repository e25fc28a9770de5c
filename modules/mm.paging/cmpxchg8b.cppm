// A 64-bit compare-and-swap for a 32-bit processor. This is the module's only inline assembly.
//
// PAE is the only format with 64-bit entries that a 32-bit processor walks, and every processor
// with PAE has cmpxchg8b. The compiler does not know that: it generates code for the 486, so its
// atomic builtin would call a library function that a kernel does not have.
export module mm.paging:cmpxchg8b;
import mm.vocabulary;
import :format;

export namespace mm::paging::live {

/// Stores `wanted` if the entry still equals `expected`, and returns whether it did. Tables in any
/// other format cannot be in use on this processor, so they need only a plain store.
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

} // namespace mm::paging::live
