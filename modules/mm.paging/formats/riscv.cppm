// The entry that the RISC-V formats share. From the privileged specification, "Sv32: Page-Based
// 32-bit Virtual-Memory Systems"; Linux names the same bits in
// arch/riscv/include/asm/pgtable-bits.h.
//
//            10    9..8     7   6   5   4   3   2   1   0
//     | frame | software | D | A | G | U | X | W | R | V |
//
// An entry with none of R, W and X is a link, in which U, A and D must be clear. So a leaf looks
// the same at every level, and has rights of its own alone.
//
// A processor may fault instead of setting A or D, so a page gets them with its rights. It may also
// remember an invalid entry. Whether memory is cached depends on its physical address, not on us.
export module mm.paging:riscv;
import mm.vocabulary;
import :format;

export namespace mm::paging {

template <class Word>
struct RiscV : UsualRules {
    using Entry = Word;
    static constexpr unsigned frame_shift = 10;
    static constexpr bool remembers_vacancies = true;

    static constexpr Entry valid = 1 << 0;
    static constexpr Entry readable = 1 << 1;
    static constexpr Entry writable = 1 << 2;
    static constexpr Entry executable = 1 << 3;
    static constexpr Entry for_user = 1 << 4;
    static constexpr Entry global = 1 << 5;
    static constexpr Entry accessed = 1 << 6;
    static constexpr Entry dirty = 1 << 7;
    static constexpr Entry owned = 1 << 8;
    static constexpr Entry kept = 1 << 8;
    static constexpr Entry device = 1 << 9; // only a note, for rights_of()

    static constexpr Entry link(unsigned /*level*/) { return valid; }
    static constexpr Entry leaf(unsigned /*level*/) { return valid; }
    static constexpr Entry first_part(Entry entry, unsigned /*level*/) { return entry; }

    static constexpr bool is_link(Entry entry) {
        return (entry & (readable | writable | executable)) == 0;
    }

    static constexpr Entry permit(Rights rights) {
        return readable | accessed | when(includes(rights, Rights::write), writable | dirty) |
               when(includes(rights, Rights::execute), executable) |
               when(includes(rights, Rights::user), for_user) |
               when(includes(rights, Rights::uncached), device) |
               when(includes(rights, Rights::global), global) |
               when(includes(rights, Rights::owned), owned);
    }

    static constexpr Rights rights_of(Entry entry) {
        return when(entry & writable, Rights::write) | when(entry & executable, Rights::execute) |
               when(entry & for_user, Rights::user) | when(entry & device, Rights::uncached) |
               when(entry & global, Rights::global) | when(entry & owned, Rights::owned);
    }

    static constexpr Entry with_permission(Entry entry, Entry permission) {
        constexpr Entry every = writable | executable | for_user | device | global | owned;
        return (entry & ~every) | permission;
    }

    static constexpr Use use_of(Entry entry) {
        return when(entry & accessed, Use::accessed) | when(entry & dirty, Use::dirty);
    }

    static constexpr Entry forget(Entry entry, Use use) {
        return entry & ~when(includes(use, Use::accessed), accessed) &
               ~when(includes(use, Use::dirty), dirty);
    }
};

} // namespace mm::paging
