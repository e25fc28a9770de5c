// The 386's two levels of 1,024 entries, of 32 bits each (SDM, volume 3, "32-Bit Paging").
//
//     address:   | directory: 10 | table: 10 | offset: 12 |
//     a page:          4 MiB         4 KiB
//
// CR3 holds the directory's address. Large pages need CR4.PSE, which came with the Pentium. There
// is no bit that forbids executing, so every page is executable.
export module mm.paging:x86_32; // `i386` is a macro in GNU C++
import mm.vocabulary;
import :format;
import :x86;

export namespace mm::paging {

struct I386 : X86<uint32_t> {
    static constexpr unsigned top_level = 1;
    static constexpr unsigned highest_leaf = 1;
    static constexpr unsigned half_bits = 32;
    static constexpr unsigned physical_bits = 32;
};

/// The same format without large pages, for a kernel that must boot on a 486. The code for large
/// pages is then left out.
struct I486 : I386 {
    static constexpr unsigned highest_leaf = 0;
};

static_assert(Format<I386> && Format<I486>);

} // namespace mm::paging
