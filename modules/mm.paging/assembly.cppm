// The module's only inline assembly: two operations for which the compilers have no usable builtin.
// Each is compiled only for the processor that needs it. On any other, tables of that format cannot
// be in use, so plain C++ is enough.
export module mm.paging:assembly;
import mm.vocabulary;
import :format;

namespace mm::paging {

/// Makes AArch64's table walks see earlier stores. Clang has builtins for these barriers, but GCC,
/// which must compile the output of `make source`, does not.
inline void aarch64_store_barrier() {
#ifdef __aarch64__
    asm volatile("dsb ishst; isb" ::: "memory");
#endif
}

} // namespace mm::paging

export namespace mm::paging::live {

/// A 64-bit compare-and-swap for a 32-bit processor. It stores `wanted` if the entry still equals
/// `expected`, and returns whether it did.
///
/// PAE is the only format with 64-bit entries that a 32-bit processor walks, and every processor
/// with PAE has cmpxchg8b. But the compiler generates code for the 486, so its atomic builtin would
/// call a library function that a kernel does not have.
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
