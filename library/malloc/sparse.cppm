// Clearing and copying blocks without faulting in pages that the program has never touched.
export module process:sparse;
import mm;
import :policy;
import :system;

namespace process {

/// Guesses from whether the middle page is resident. A wrong guess costs time or memory, but never
/// loses data.
bool seems_untouched(mm::Region block) {
    if (block.size() < policy::min_sparse) return false;
    const uintptr_t middle = mm::align_down(begin_of(block) + block.size() / 2, mm::page_size);
    return system::count_resident<1>(middle) == 0;
}

void write_zeros(mm::Region bytes) { __builtin_memset(bytes.data(), 0, bytes.size()); }

bool is_zero(mm::Region bytes) {
    return bytes[0] == std::byte{0} &&
           __builtin_memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0;
}

/// Discards the whole pages in the block, so that Linux zeroes each one if it is ever touched.
void clear_lazily(mm::Region block) {
    const mm::Region pages = mm::aligned_part(block, mm::page_size);
    if (!system::discard(pages)) return write_zeros(block);
    write_zeros(between(begin_of(block), begin_of(pages)));
    write_zeros(between(end_of(pages), end_of(block)));
}

export inline void clear(void* block, size_t size) {
    const mm::Region bytes{static_cast<std::byte*>(block), size};
    if (seems_untouched(bytes))
        clear_lazily(bytes);
    else
        write_zeros(bytes);
}

/// Copies a block that is about to be freed. If the block seems untouched, its pages of zeros are
/// skipped, so the target stays sparse.
export void move_contents(void* to, void* from, size_t size) {
    const mm::Region source{static_cast<std::byte*>(from), size};
    const mm::Region target{static_cast<std::byte*>(to), size};
    if (!seems_untouched(source)) {
        __builtin_memcpy(to, from, size);
        return;
    }
    clear_lazily(target);
    for (size_t at = 0; at < size;) {
        const size_t rest_of_page = mm::page_size - (begin_of(source) + at) % mm::page_size;
        const mm::Region piece = source.subspan(at, std::min(rest_of_page, size - at));
        if (!is_zero(piece)) __builtin_memcpy(&target[at], piece.data(), piece.size());
        at += piece.size();
    }
    // Pages that were only read take no memory, but would seem touched to the block's next owner.
    system::discard(mm::aligned_part(source, mm::page_size));
}

} // namespace process
