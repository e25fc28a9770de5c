// The manuals' names for the bits of a page table entry. The masks are the formats' own.
export module explore:pte_bits;
import mm.paging;
import :page;

export namespace explore {

/// Reports the flags that mean something in this kind of entry. The first argument picks the
/// format.
template <class Word>
void report_flags(mm::paging::X86<Word> format, bool is_leaf, unsigned level) {
    using F = decltype(format);
    if (F::no_execute != 0) page::flag("NX", "no execute", F::no_execute);
    if (is_leaf) page::flag("G", "global", F::global);
    if (level != 0) page::flag("PS", "large page", F::large);
    if (is_leaf) page::flag("D", "dirty", F::dirty);
    page::flag("A", "accessed", F::accessed);
    page::flag("PCD", "cache disabled", F::cache_disabled);
    page::flag("PWT", "write-through", F::write_through);
    page::flag("U", "user", F::for_user);
    page::flag("W", "writable", F::writable);
    page::flag("P", "present", F::present);
}

/// The entries of PAE's root table have no permissions.
void report_flags(mm::paging::Pae format, bool is_leaf, unsigned level) {
    using F = decltype(format);
    if (level != F::top_level) return report_flags<F::Entry>(format, is_leaf, level);
    page::flag("PCD", "cache disabled", F::cache_disabled);
    page::flag("PWT", "write-through", F::write_through);
    page::flag("P", "present", F::present);
}

template <class Word>
void report_flags(mm::paging::RiscV<Word> format, bool /*is_leaf*/, unsigned /*level*/) {
    using F = decltype(format);
    page::flag("D", "dirty", F::dirty);
    page::flag("A", "accessed", F::accessed);
    page::flag("G", "global", F::global);
    page::flag("U", "user", F::for_user);
    page::flag("X", "executable", F::executable);
    page::flag("W", "writable", F::writable);
    page::flag("R", "readable", F::readable);
    page::flag("V", "valid", F::present);
}

void report_flags(mm::paging::AArch64 format, bool is_leaf, unsigned /*level*/) {
    using F = decltype(format);
    if (is_leaf) {
        page::flag("UXN", "user may not execute", F::user_no_execute);
        page::flag("PXN", "kernel may not execute", F::kernel_no_execute);
        page::flag("DBM", "may become dirty", F::may_dirty);
        page::flag("nG", "not global", F::not_global);
        page::flag("AF", "accessed", F::accessed);
        page::flag("SH", "shareability", F::inner_shareable);
        page::flag("RO", "read-only", F::read_only);
        page::flag("EL0", "user", F::for_user);
        page::flag("Attr", "memory type", F::memory_type);
    }
    page::flag("T", "table or 4 KiB page", F::table_or_page);
    page::flag("V", "valid", F::present);
}

} // namespace explore
