// Clearing and copying blocks without touching the pages that the program has not.
export module process:sparse;
import mm;
import :policy;
import :system;

namespace process {

/// A guess, from the page in the middle. A wrong one costs time or memory, and no data.
bool seems_untouched(mm::Region block) {
    if (block.size() < policy::least_sparse) return false;
    const uintptr_t middle = mm::align_down(begin_of(block) + block.size() / 2, mm::page_size);
    return system::count_resident<1>(middle) == 0;
}

void write_zeros(mm::Region bytes) { __builtin_memset(bytes.data(), 0, bytes.size()); }

bool is_zero(mm::Region bytes) {
    return bytes[0] == std::byte{0} &&
           __builtin_memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0;
}

/// Linux clears the whole pages when they are next touched, if ever.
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

/// For a block that is about to be freed. The zeros of an untouched page need not be written.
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
