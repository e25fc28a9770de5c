// kpage_*: the configured frame allocator as a page allocator. It needs no heap; loans.cpp lets one
// borrow from it.
import config;
import library;
#if ALLOTROPE_DEBUG_HEAP
import mm.debug;
#endif
import mm.linked;
import mm.pages;
#if ALLOTROPE_PERCPU
import mm.percpu;
#endif

namespace {

using library::Lock, mm::page_size, mm::Physical;

// Pages are not cached with the bump allocator, which would lose them whenever a cache is drained,
// or with the debug checks, which must see every call.
[[maybe_unused]] constexpr bool caches_pages =
    config::library_percpu && !config::frames_bump && !config::debug_heap;

template <size_t PageDataSize>
using WithPageData = mm::pages::Pool<mm::linked::ChosenFrames, PageDataSize, config::page_owners>;

#if ALLOTROPE_DEBUG_HEAP
using Pool = mm::debug::CheckedPool<WithPageData<sizeof(mm::debug::PageRecord)>,
                                    config::debug_poison, config::debug_quarantine_size>;
#else
using Pool = WithPageData<caches_pages>;
#endif

constinit mm::Guarded<Pool, Lock> pool;

using Checks = library::PageChecks<pool>;

// Every kpage function reaches the pool through `front`, which takes the lock if it needs it.
#if ALLOTROPE_PERCPU && !ALLOTROPE_FRAMES_BUMP && !ALLOTROPE_DEBUG_HEAP
struct Processors : library::Processors {
    using Lock = library::Lock;
};

constinit mm::percpu::Frames<Pool, Processors, pool> caches;
constexpr auto* front = &caches;

void drain_caches(const Lock& held) { caches.drain(held); }
#else
constexpr auto& front = pool;

void drain_caches(const Lock& /*held*/) {}
#endif

/// The heap borrows from inside the critical section, and the program's lock does not nest.
constexpr Pool& pool_of_heap = pool.unguarded();

constexpr library::PoolHooks pool_hooks{
    .lend = [](size_t size) { return pool_of_heap.lend(size); },
    .lent_part = [](mm::Region pages) { return pool_of_heap.lent_part(pages); },
    .take_back = [](mm::Region pages) { pool_of_heap.take_back(pages); },
    .drain_caches = drain_caches,
#if ALLOTROPE_DEBUG_HEAP
    .hooks = &mm::debug::hooks_for<pool_of_heap>,
#endif
#if ALLOTROPE_DEBUG_FAULTS
    .plan = &Checks::plan,
#endif
};

constinit library::Shrinker heap_shrinker = nullptr;

/// Asks the heap to return its free pages. Returns true if a heap is linked and it returned some.
bool shrink_heap() {
    const library::Shrinker shrink = mm::load_shared(heap_shrinker);
    return shrink && shrink();
}

/// Returns the size of `count` pages. If that is too large it returns 0, which is always rejected.
size_t bytes_of(size_t count) {
    return count <= mm::largest_size / page_size ? count * page_size : 0;
}

Physical page_at(const void* page) { return {mm::address_of(page)}; }

[[gnu::noinline]] void* take(size_t count, size_t alignment, const void* ceiling) {
    const size_t size = bytes_of(count);
    const Physical limit{ceiling ? mm::address_of(ceiling) : ~uintptr_t{0}};
    if (!mm::is_sensible(size, alignment)) return nullptr;
    Physical first = front->allocate_below(size, alignment, limit);
    if (!first && shrink_heap()) first = front->allocate_below(size, alignment, limit);
    return mm::pointer_to(first.value);
}

[[gnu::noinline]] void* take_after_shrinking() {
    return shrink_heap() ? take(1, page_size, nullptr) : nullptr;
}

[[gnu::noinline]] void free_run(void* first, size_t count) {
    const size_t size = std::min(count, mm::largest_size / page_size) * page_size;
    if (size != 0) front->deallocate(page_at(first), size);
}

/// It is inlined so that the debug checks see who called the library.
[[gnu::always_inline]] inline void free_pages(void* first, size_t count) {
    if constexpr (config::debug_heap) return Checks::retire(first, count);
    if (count != 1) return free_run(first, count);
    front->deallocate(page_at(first), page_size);
}

} // namespace

extern "C" {

[[gnu::weak]] library::Shrinker kmalloc_meet_pool(const library::PoolHooks& /*pool_hooks*/,
                                                  const Lock& /*held*/) {
    return nullptr;
}

int kpage_add_region(void* base, size_t size) {
    library::install_misuse_handler();
    if (!front->add_region(mm::Region{static_cast<std::byte*>(base), size})) return -1;
    const Lock lock;
    mm::store_shared(heap_shrinker, kmalloc_meet_pool(pool_hooks, lock));
    return 0;
}

void* kpage_alloc(size_t count) {
    return Checks::allocate(count, [=]() -> void* {
        if (count != 1) return take(count, page_size, nullptr);
        const Physical page = front->allocate(page_size, page_size);
        return page ? mm::pointer_to(page.value) : take_after_shrinking();
    });
}

void* kpage_alloc_within(size_t count, size_t alignment, const void* ceiling) {
    return Checks::allocate(count, [=] { return take(count, alignment, ceiling); });
}

int kpage_reserve(void* first, size_t count) {
    const auto attempt = [=] { return front->reserve(page_at(first), bytes_of(count)); };
    if (!attempt() && !(shrink_heap() && attempt())) return -1;
    Checks::note_reserved(first, count);
    return 0;
}

void kpage_free(void* first, size_t count) { free_pages(first, count); }

#if ALLOTROPE_PAGE_OWNERS
unsigned kpage_share(void* page) { return front->share(page_at(page)); }
unsigned kpage_owners(const void* page) { return front->owners(page_at(page)); }

/// Only an owner may share a page, so nobody can add a reference beside the last one.
unsigned kpage_unshare(void* page) {
    const unsigned left = front->unshare(page_at(page));
    if (left == 0) free_pages(page, 1);
    return left;
}
#endif

void kpage_stats(mm::Stats* into) {
    shrink_heap();
    Checks::empty_quarantine();
    *into = front->stats();
}
}
