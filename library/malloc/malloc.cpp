// What glibc's manual asks of a replacement for malloc, and the care of the process around it.
#include <cerrno>
#include <cstdlib>
#include <dlfcn.h>
#include <malloc.h>
#include <new>
#include <pthread.h>
#include <unistd.h>
import config;
import mm.kmalloc;
import process;

namespace {

using mm::configured::call_heap, mm::configured::front, mm::configured::Lock;

constexpr size_t usual = 16; // alignof(max_align_t)

// These are inlined, so that the debug heap sees the program's call and not ours.

[[gnu::cold, gnu::noinline]] void* fail(int error) {
    errno = error;
    return nullptr;
}

[[gnu::always_inline]] inline void* allocate(size_t size, size_t align = usual) {
    void* block =
        call_heap([=](auto& heap) { return heap.allocate(size + (size == 0 ? 1 : 0), align); });
    return block ? block : fail(ENOMEM);
}

[[gnu::noinline, maybe_unused]] void* allocate_apart(size_t size) { return allocate(size); }

/// With caches, the usual call is spared the care of errno and of a size of 0.
template <auto& Caches = front>
[[gnu::always_inline]] inline void* allocate_quickly(size_t size) {
    if constexpr (Caches.has_caches) {
        void* block = Caches.take_cached(size);
        return block ? block : allocate_apart(size);
    } else {
        return allocate(size);
    }
}

[[gnu::always_inline]] inline void release(void* block) {
    if (block) call_heap([=](auto& heap) { heap.deallocate(block); });
}

[[gnu::always_inline]] inline void* reallocate(void* block, size_t size) {
    if (!block) return allocate(size);
    void* moved = call_heap([=](auto& heap) { return mm::reallocate(heap, block, size); });
    return moved || size == 0 ? moved : fail(ENOMEM);
}

/// Saturates, so that a product which wraps is refused like any other huge size.
size_t product(size_t count, size_t size) {
    size_t total = 0;
    return __builtin_mul_overflow(count, size, &total) ? ~size_t{0} : total;
}

/// As FILE+OFFSET, which is what addr2line needs for a program that is loaded anywhere.
void print_caller(support::Writer out, std::string_view key, uintptr_t address) {
    Dl_info object{};
    if (address == 0 || dladdr(mm::pointer_to(address), &object) == 0) return;
    support::print(out, " {}={}+{}", key, object.dli_fname,
                   support::Hex{address - 1 - mm::address_of(object.dli_fbase)});
}

void on_misuse(const mm::Report& report) {
    support::TextBuffer<1000> text;
    text.append("allotrope: ");
    mm::describe(text.writer(), report);
    if (report.block) {
        print_caller(text.writer(), "allocated_by", report.block->allocated_by[0]);
        print_caller(text.writer(), "freed_by", report.block->freed_by[0]);
    }
    print_caller(text.writer(), "caller", report.caller);
    text.append("\n");
    if (write(STDERR_FILENO, text.c_str(), text.view().size()) < 0 || !config::misuse_continue)
        abort();
}

/// A fork copies one thread, so no other may be in the heap or in its own cache at that moment.
template <auto& Caches>
struct AroundFork {
    static void prepare() {
        const Lock* held = new (storage.data()) Lock;
        if constexpr (Caches.has_caches) Caches.processors().claim_all(*held);
    }

    static void resume() {
        const Lock* held = mm::pointer_to<Lock>(mm::address_of(storage.data()));
        if constexpr (Caches.has_caches) Caches.processors().release_all(*held);
        std::destroy_at(held);
    }

    static void resume_in_child() {
        if constexpr (Caches.has_caches) Caches.processors().forget_owners();
        process::Threads::forget_others();
        resume();
    }

    static inline constinit std::array<std::byte, sizeof(Lock)> storage{};
};

[[gnu::constructor]] void start() {
    if (sysconf(_SC_PAGESIZE) != mm::page_size) {
        constexpr std::string_view message = "allotrope: this library needs pages of 4 KiB\n";
        _exit(write(STDERR_FILENO, message.data(), message.size()) < 0 ? 2 : 1);
    }
    using Fork = AroundFork<front>;
    pthread_atfork(Fork::prepare, Fork::resume, Fork::resume_in_child);
}

/// Finds damage in blocks that were never freed, or are still in quarantine.
[[gnu::destructor]] void finish() {
    if constexpr (config::debug_heap) kmalloc_check();
}

} // namespace

void process::take_reports() { mm::set_misuse_handler(on_misuse); }

extern "C" {

void* malloc(size_t size) noexcept { return allocate_quickly(size); }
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
size_t malloc_usable_size(void* block) noexcept { return ksize(block); }
void* valloc(size_t size) noexcept { return allocate(size, mm::page_size); }
void* pvalloc(size_t size) noexcept {
    return allocate(product(std::max<size_t>(mm::pages_for(size), 1), mm::page_size),
                    mm::page_size);
}

void* calloc(size_t count, size_t size) noexcept {
    const size_t total = product(count, size);
    void* block = allocate(total);
    if (block && total < mm::page_size) return __builtin_memset(block, 0, total);
    if (block) process::MappedPages::clear(block, total);
    return block;
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
    return std::has_single_bit(alignment) ? allocate(size, std::max(alignment, usual))
                                          : fail(EINVAL);
}

/// As glibc's, it rounds an alignment up to a power of two.
void* memalign(size_t alignment, size_t size) noexcept {
    if (alignment > mm::largest_size + 1) return fail(EINVAL);
    return allocate(size, std::bit_ceil(std::max(alignment, usual)));
}

int posix_memalign(void** into, size_t alignment, size_t size) noexcept {
    if (!std::has_single_bit(alignment) || alignment < sizeof(void*)) return EINVAL;
    const process::KeepErrno keep;
    void* block = allocate(size, std::max(alignment, usual));
    if (block) *into = block;
    return block ? 0 : ENOMEM;
}

int malloc_trim(size_t /*padding*/) noexcept {
    kmalloc_trim();
    return 1;
}
}
