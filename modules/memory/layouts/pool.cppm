// No paging: pages come in order from a pool that follows the kernel image, and are never freed.
export module memory:layout;
export import :machine;
export import :spare_ram;
export import :unpaged;
import arch;
import boot;
import config;
import mm.bump;
import panic;
import :layout_concept;

export namespace memory {

struct Pool : mm::bump::Frames {
    using Frames::Frames;

    mm::Physical allocate(size_t size, size_t align) {
        const mm::Physical first = Frames::allocate(size, align);
        mm::Pace<4> pace;
        for (size_t page = 0; first && page < mm::pages_for(size); ++page, pace.step())
            __builtin_memset(mm::pointer_to(first.value + page * mm::page_size), 0, mm::page_size);
        return first;
    }
};

namespace guarded {
constinit Guarded<Pool> pool;
}

/// One bit for each page, which is set if the heap has that page. The image ends below 16 MiB, so
/// this covers every address up to the pool's end.
constinit std::array<support::Word,
                     support::words_for((16 * mm::mib + config::page_pool_size) / mm::page_size)>
    ledger{};

/// Allocates zeroed pages, or returns null for 0 pages. It panics when the pool runs out, as the
/// published design does.
mm::Physical alloc_pages(size_t count) {
    const bool sensible = count <= mm::largest_size / mm::page_size;
    const PatientLock lock;
    const mm::Physical first =
        guarded::pool.open(lock).allocate(sensible ? count * mm::page_size : 0, mm::page_size);
    if (!first && count != 0) panic::now("out of memory");
    return first;
}

struct Layout : Unpaged, SpareRam {
    using Source = mm::Lender<Pool>;
    static inline constinit Guarded<Source> source{guarded::pool, 0U, ledger};
    static mm::Region heap_extent() { return source->extent(); }

    static void init(boot::MemoryMap& map) {
        reserve_image(map);
        const boot::Range bounds = frames_extent();
        const Lock lock;
        Pool& pool = guarded::pool.open(lock);
        std::construct_at(&pool, mm::Physical{mm::address_of(__free_ram)},
                          bounds.size() / mm::page_size);
        map.for_each_free(bounds, [&](boot::Range run) {
            pool.add_region({static_cast<uintptr_t>(run.begin)}, run.size());
        });
        if (pool.stats().free == 0) too_small("there is no RAM for the page pool");
        map.reserve(bounds, "page-pool");
        lend_from(map);
    }

    static boot::Range frames_extent() {
        return {mm::address_of(__free_ram), mm::address_of(__free_ram_end)};
    }

    template <class Visit>
    static void walk_free_frames(Visit visit) {
        guarded::pool->walk_free(visit);
    }

    static void describe(support::Writer out) { describe_frames(out, guarded::pool->stats()); }
    static bool check() { return true; }
};

static_assert(CompleteLayout<Layout>);

} // namespace memory
