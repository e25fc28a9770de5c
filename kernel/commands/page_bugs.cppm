// The bugs with frames that the command `bug` commits.
export module kernel.page_bugs;
import kernel;

namespace kernel::bugs {

// These two are not inlined, so that they appear in a report's backtraces.

[[gnu::noinline]] mm::Physical take_page() { return memory::alloc_frames(1); }

[[gnu::noinline]] void drop_pages(mm::Physical first, size_t count) {
    memory::free_frames(first, count);
}

export void page_use_after_free() {
    const mm::Physical page = take_page();
    if (!page) return;
    void* contents = memory::map_temporary(page);
    drop_pages(page, 1);
    if (!contents) return;
    static_cast<volatile char*>(contents)[8] = 'x';
    memory::unmap_temporary(contents);
}

/// With no quarantine the second page may be the first again, and is then freed by mistake.
export void page_stale_free() {
    const mm::Physical page = take_page();
    drop_pages(page, 1);
    take_page();
    drop_pages(page, 1);
}

/// Takes pages until two are neighbours, and frees both as if they were one run.
export void page_long_free() {
    constexpr size_t max_tries = 64;
    mm::Physical page = take_page();
    for (size_t tries = 0; tries < max_tries; ++tries) {
        const mm::Physical next = take_page();
        if (next == page + mm::page_size) return drop_pages(page, 2);
        page = next;
    }
}

export void page_leak() { take_page(); }

} // namespace kernel::bugs
