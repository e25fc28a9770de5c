// Decides where a block lives: in the configured heap, or in a mapping of its own. These functions
// return null on failure, and leave errno to their callers.
//
// The debug heap must see every block, and the address that the program called from. So with the
// debug heap no block has a mapping, and the path from the C function to the heap is always
// inlined.
export module process.blocks;
import config;
import mm.kmalloc;
import process;
import process.decay;

namespace process {

using mm::configured::call_heap, mm::configured::Stack;

export constexpr size_t default_alignment = 16; // alignof(max_align_t)

void* allocate_mapped(size_t size, size_t align) {
    if (!mm::is_sensible(size, align)) return nullptr;
    const Lock lock;
    MappingCache& cache = pages(lock).mapping_cache;
    if (align <= mm::page_size && mappings.has_room(lock)) {
        if (const mm::Region kept = cache.take(size); !kept.empty())
            return mappings.adopt(lock, kept);
    }
    if (!mappings.should_map(lock, size)) return nullptr;
    cache.drop();
    return retry_after_unmapping(lock, size, [&] { return mappings.allocate(lock, size, align); });
}

/// A size of 0 gets a block too.
export [[gnu::always_inline]] inline void* allocate(size_t size, size_t align = default_alignment) {
    if (size >= policy::min_sparse) decay_if_due();
    if (!config::debug_heap && size >= std::min(mappings.threshold(), policy::min_cached_mapping)) {
        if (void* block = allocate_mapped(size, align)) return block;
    }
    return call_heap([=](auto& heap) { return heap.allocate(std::max<size_t>(size, 1), align); });
}

export size_t usable_size(const void* block) {
    const size_t mapped = mappings.size_of(block);
    return mapped != 0 ? mapped : ksize(block);
}

// Freeing.

void release_mapped(void* block) {
    mm::Region unwanted;
    {
        const Lock lock;
        unwanted = pages(lock).mapping_cache.keep(mappings.remove(lock, block));
    }
    system::unmap(unwanted);
}

[[gnu::always_inline]] inline void release_in_heap(void* block) {
    call_heap([=](auto& heap) { heap.deallocate(block); });
}

/// This is out of line, so that the fast path of free makes no call and saves no register.
[[gnu::noinline]] void release_slow(void* block) {
    if (mappings.size_of(block) != 0)
        release_mapped(block);
    else if (block)
        release_in_heap(block);
    if (this_thread.frees_until_clock != 0) return;
    this_thread.frees_until_clock = policy::frees_between_clocks;
    decay_if_due();
}

export template <auto& Caches = mm::configured::front>
[[gnu::always_inline]] inline void release(void* block) {
    if constexpr (config::debug_heap) {
        if (block) release_in_heap(block);
        decay_if_due();
    } else if constexpr (requires { Caches.put_cached(block); }) {
        // Many blocks in spans are page-aligned, so Mappings::may_hold() would be a poor filter.
        if (--this_thread.frees_until_clock == 0 || !Caches.put_cached(block)) [[unlikely]]
            release_slow(block);
    } else {
        if (--this_thread.frees_until_clock == 0 || Mappings::may_hold(block)) [[unlikely]]
            return release_slow(block);
        __builtin_assume(block != nullptr);
        release_in_heap(block);
    }
}

// Resizing.

[[gnu::always_inline]] inline void* reallocate_in_heap(void* block, size_t size) {
    return call_heap([=](auto& heap) { return mm::reallocate(heap, block, size); });
}

void* move_block(void* block, size_t old_size, size_t size) {
    void* moved = allocate(size);
    if (!moved) return nullptr;
    move_contents(moved, block, std::min(old_size, size));
    release(block);
    return moved;
}

void* remap(void* block, size_t old_size, size_t size) {
    const Lock lock;
    const auto resize = [&] { return mappings.resize(lock, block, size); };
    if (size <= old_size) return resize();
    pages(lock).mapping_cache.drop();
    return retry_after_unmapping(lock, size - old_size, resize);
}

/// A block that has become small moves to the heap, which frees its table entry for a larger block.
/// mremap may fail, as after the program has changed the protection of some of the pages.
void* reallocate_mapped(void* block, size_t old_size, size_t size) {
    if (size >= std::min(mappings.threshold() / 2, policy::min_cached_mapping)) {
        if (void* moved = remap(block, old_size, size)) return moved;
    }
    if (void* moved = move_block(block, old_size, size)) return moved;
    return size <= old_size ? block : nullptr;
}

bool resize_in_place(void* block, size_t size) {
    return mm::configured::with_heap([=](auto& heap) {
        if constexpr (requires { heap.resize(block, size); }) return heap.resize(block, size);
        return false;
    });
}

/// For a block in the heap whose new size is large. If it must move, it is copied without the lock.
void* reallocate_large(void* block, size_t size) {
    const size_t old_size = ksize(block);
    if (old_size == 0) return nullptr; // the misuse has been reported
    const size_t slack = old_size / policy::growth_divisor;
    if (size <= old_size) return size >= old_size - slack ? block : reallocate_in_heap(block, size);
    const size_t ample = std::max(size, old_size + slack);
    if (ample < mappings.threshold() && resize_in_place(block, ample)) return block;
    if (void* moved = move_block(block, old_size, ample)) return moved;
    return reallocate_in_heap(block, size);
}

/// The block must not be null, and the size must not be 0. On failure the block is unchanged.
export [[gnu::always_inline]] inline void* reallocate(void* block, size_t size) {
    if constexpr (!config::debug_heap) {
        if (size > mm::largest_size) return nullptr;
        const size_t mapped = mappings.size_of(block);
        if (mapped != 0) return reallocate_mapped(block, mapped, size);
        if (mm::Sized<Stack> && size >= policy::min_sparse) return reallocate_large(block, size);
    }
    return reallocate_in_heap(block, size);
}

} // namespace process
