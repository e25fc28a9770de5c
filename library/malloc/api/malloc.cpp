// The functions that glibc's manual asks of a replacement for malloc.
#include <cerrno>
#include <cstdlib>
#include <malloc.h>
#include <unistd.h>
import config;
import mm.kmalloc;
import process;
import process.blocks;
import process.decay;

namespace {

using mm::configured::front, process::release, process::default_alignment;

// These are inlined, so that the debug heap sees the program's call and not ours.

[[gnu::cold]] void* fail(int error) {
    errno = error;
    return nullptr;
}

[[gnu::always_inline]] inline void* allocate(size_t size, size_t align = default_alignment) {
    void* block = process::allocate(size, std::max(align, default_alignment));
    return block ? block : fail(ENOMEM);
}

/// This is out of line, so that the fast path of malloc makes no call and saves no register.
[[gnu::noinline, maybe_unused]] void* allocate_slow(size_t size) { return allocate(size); }

template <auto& Caches = front>
[[gnu::always_inline]] inline void* allocate_fast(size_t size) {
    if constexpr (Caches.has_caches) {
        void* block = Caches.take_cached(size);
        return block ? block : allocate_slow(size);
    } else {
        return allocate(size);
    }
}

[[gnu::always_inline]] inline void* reallocate(void* block, size_t size) {
    if (!block) return allocate_fast(size);
    if (size == 0) {
        release(block);
        return nullptr;
    }
    void* moved = process::reallocate(block, size);
    return moved ? moved : fail(ENOMEM);
}

/// Saturates, so that a product which wraps is refused like any other huge size.
size_t product(size_t count, size_t size) {
    size_t total = 0;
    return __builtin_mul_overflow(count, size, &total) ? ~size_t{0} : total;
}

template <auto& Caches = front>
void drain_local([[maybe_unused]] const process::Lock& held) {
    if constexpr (Caches.has_caches) Caches.drain_local(held);
}

[[gnu::constructor]] void start() {
    if (sysconf(_SC_PAGESIZE) != mm::page_size) {
        constexpr std::string_view message = "allotrope: this library needs pages of 4 KiB\n";
        _exit(write(STDERR_FILENO, message.data(), message.size()) < 0 ? 2 : 1);
    }
    if (front.has_caches) process::Threads::prepare_fences();
}

} // namespace

void process::drain_thread_cache(const Lock& held) { drain_local(held); }

extern "C" {

void* malloc(size_t size) noexcept { return allocate_fast(size); }
void* realloc(void* block, size_t size) noexcept { return reallocate(block, size); }
void* reallocarray(void* block, size_t count, size_t size) noexcept {
    return reallocate(block, product(count, size));
}
void free(void* block) noexcept { release(block); }
void cfree(void* block) noexcept { release(block); }
void free_sized(void* block, size_t /*size*/) noexcept { release(block); }
void free_aligned_sized(void* block, size_t /*alignment*/, size_t /*size*/) noexcept {
    release(block);
}
size_t malloc_usable_size(void* block) noexcept { return process::usable_size(block); }
void* valloc(size_t size) noexcept { return allocate(size, mm::page_size); }
void* pvalloc(size_t size) noexcept {
    return allocate(product(std::max<size_t>(mm::pages_for(size), 1), mm::page_size),
                    mm::page_size);
}

void* calloc(size_t count, size_t size) noexcept {
    const size_t total = product(count, size);
    void* block = allocate_fast(total);
    const bool is_fresh =
        process::mappings.size_of(block) != 0 && !process::MappingCache::is_cacheable(total);
    if (block && !is_fresh) process::clear(block, total);
    return block;
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
    return std::has_single_bit(alignment) ? allocate(size, alignment) : fail(EINVAL);
}

/// Like glibc's, it rounds an alignment up to a power of two.
void* memalign(size_t alignment, size_t size) noexcept {
    if (alignment > mm::largest_size + 1) return fail(EINVAL);
    return allocate(size, std::bit_ceil(alignment));
}

int posix_memalign(void** into, size_t alignment, size_t size) noexcept {
    if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
    const process::KeepErrno keep;
    void* block = allocate(size, alignment);
    if (block) *into = block;
    return block ? 0 : ENOMEM;
}

/// Keeps up to `padding` bytes of free pages. Returns 1 if it gave any back, and else 0.
int malloc_trim(size_t padding) noexcept {
    const process::Lock lock;
    process::Pages& pages = process::pages(lock);
    const size_t before = pages.purged();
    mm::configured::drain_caches(lock);
    mm::trim(mm::configured::heap.open(lock));
    pages.purge_to(padding);
    return pages.purged() != before ? 1 : 0;
}
}
