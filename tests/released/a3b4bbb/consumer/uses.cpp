// A kernel that builds and runs what the release's docs/modules.md lists, over its own sources,
// locks and machine.
#include <span> // with libc++, mm.paging needed its importer to see this
extern "C" {
#include <board.h>
}
import mm.bitmap;
import mm.buddy;
import mm.bump;
import mm.debug;
import mm.freelist;
import mm.pages;
import mm.percpu;
import mm.record;
import mm.slab;
import mm.tlsf;
import mm.vmalloc;

#define CHECK(...) ((__VA_ARGS__) ? void() : (say("failed: " #__VA_ARGS__ "\n"), board_stop(0)))

namespace {

mm::Region take_ram(size_t size) {
    static uintptr_t used = 0;
    const uintptr_t first = mm::align_up(mm::address_of(ram_begin), mm::page_size) + used;
    used += mm::pages_for(size) * mm::page_size;
    return {mm::pointer_to(first), mm::pages_for(size) * mm::page_size};
}

support::Word* take_words(size_t count) {
    const mm::Region words = take_ram(count * sizeof(support::Word) + 1);
    std::fill(words.begin(), words.end(), std::byte{});
    return reinterpret_cast<support::Word*>(words.data());
}

struct Source {
    mm::Region take(size_t size) { return mark(take_ram(size), true); }
    bool has_lent(uintptr_t at) const { return page_of(at) < lent.size() && lent[page_of(at)]; }

    static size_t page_of(uintptr_t at) {
        return at / mm::page_size - mm::address_of(ram_begin) / mm::page_size;
    }
    mm::Region mark(mm::Region pages, bool value) {
        for (size_t offset = 0; offset < pages.size(); offset += mm::page_size)
            lent[page_of(mm::address_of(&pages[offset]))] = value;
        return pages;
    }

    std::array<bool, 1024> lent{};
};

struct TakingBack : Source {
    static constexpr mm::Appetite appetite{.step = 128 * mm::kib, .reserve = mm::mib};
    void give_back(mm::Region pages) { mark(pages, false); }
};

struct Lock {};

struct Processors {
    using Lock = ::Lock;
    static constexpr size_t count = 2;
    struct Pin {
        static size_t number() { return 1; }
    };
    static void fence_self() {}
    static void fence_all() {}
    static void relax() {}
};

struct Sink {
    static inline size_t written = 0;
    static bool is_open() { return true; }
    static void write(std::string_view text) { written += text.size(); }
};

size_t reports = 0;

/// The stack is too small for heaps.
template <class Heap>
constinit Heap the;

template <mm::Heap Heap>
void use(Heap& heap) {
    auto* block = static_cast<char*>(mm::allocate_zeroed(heap, 3, 5));
    CHECK(block && block[14] == 0);
    block[0] = 42;
    block = static_cast<char*>(mm::reallocate(heap, block, 5000));
    CHECK(block && block[0] == 42 && heap.stats().used >= 5000);
    heap.deallocate(block);
    mm::trim(heap);
    CHECK(mm::check(heap));
}

template <class Heap>
void use_on_a_region(Heap& heap) {
    CHECK(heap.add_region(take_ram(60 * mm::kib)));
    use(heap);
}

template <class Heap, class From>
void use_over() {
    static constinit From source;
    static constinit Heap heap(source);
    use(heap);
}

template <class Heap>
constexpr bool is_able = mm::CompleteHeap<Heap> && mm::Sized<Heap> && mm::Peekable<Heap> &&
                         mm::Sliding<Heap> && mm::Walkable<Heap> && mm::Checkable<Heap> &&
                         mm::Yielding<Heap> && mm::JoinsRegions<Heap> && mm::Reentrant<Heap>;
static_assert(is_able<mm::freelist::Heap<>> && is_able<mm::tlsf::Heap<>> &&
              is_able<mm::slab::Heap<>>);
static_assert(mm::Flushing<mm::slab::Heap<>> && mm::Caching<mm::tlsf::Heap<TakingBack>> &&
              mm::Flushing<mm::freelist::Heap<TakingBack>> && mm::Reallocating<mm::bump::Heap<>>);

template <class From>
void use_heaps_over() {
    use_over<mm::bump::Heap<From>, From>();
    use_over<mm::freelist::Heap<From>, From>();
    use_over<mm::tlsf::Heap<From>, From>();
    use_over<mm::slab::Heap<From>, From>();
}

using Tlsf = mm::tlsf::Heap<>;
constinit mm::Guarded<Tlsf, Lock> shared;
constinit mm::percpu::Heap<Tlsf, Processors, shared> cached;
constinit mm::record::Recorder<Sink, 64> recorder;

void use_heaps() {
    use_on_a_region(the<mm::bump::Heap<mm::NoSource, 16>>);
    use_on_a_region(the<mm::freelist::Heap<mm::NoSource, 32>>);
    use_on_a_region(the<mm::tlsf::Heap<mm::NoSource, mm::tlsf::shape_for(16, true)>>);
    use_on_a_region(the<mm::slab::Heap<mm::NoSource, mm::tlsf::Shape{}>>);
    use_heaps_over<Source>();
    use_heaps_over<TakingBack>();
    use_on_a_region(the<mm::Locked<Tlsf, Lock>>);
    use_on_a_region(cached);
    use_on_a_region(the<mm::record::Recording<Tlsf, Sink, recorder>>);
    CHECK(Sink::written != 0);

    static constinit mm::debug::Faulty<Tlsf> faulty;
    use_on_a_region(faulty);
    faulty.plan.fail_nth(1);
    CHECK(!faulty.allocate(1, 1));

    static constinit mm::debug::Checked<Tlsf, mm::debug::InHeap, mm::debug::NoTracer, 4096,
                                        mm::debug::RedZones, mm::debug::Poison>
        checked;
    use_on_a_region(checked);
    void* block = checked.allocate(8, 8);
    checked.deallocate(block);
    checked.deallocate(block);
    CHECK(reports == 1);
}

template <mm::FrameAllocator Frames>
void use_frames() {
    const mm::Region ram = take_ram(64 * mm::page_size);
    const mm::Physical first{mm::address_of(ram.data())};
    Frames frames(first, 64, take_words(Frames::words_needed(64)));
    frames.add_region(first, ram.size());
    const mm::Physical run = frames.allocate_below(2 * mm::page_size, 1, first + ram.size());
    CHECK(run >= first && frames.stats().used == 2 * mm::page_size);
    frames.deallocate(run, 2 * mm::page_size);

    mm::pages::Pool<Frames> pool;
    CHECK(pool.add_region(take_ram(16 * mm::page_size)) && pool.allocate(1, mm::page_size));
}

struct Machine {
    mm::Physical take_frame() { return {mm::address_of(take_ram(1).data())}; }
    mm::Physical take_table_frame() { return take_frame(); }
    mm::paging::Table& table_at(mm::Physical frame) {
        return *reinterpret_cast<mm::paging::Table*>(frame.value);
    }
    void give_back(mm::Physical /*frame*/) {}
    void invalidate(mm::Virtual /*page*/) {}
    void zero(mm::Physical /*frame*/) {}
};

void use_paging() {
    Machine machine;
    mm::paging::PageTables<Machine> tables(machine);
    tables.adopt(machine.take_table_frame());
    CHECK(tables.map({0x5000}, {0x9000}, mm::paging::Rights::write | mm::paging::Rights::user));
    CHECK(tables.translate({0x5000})->address.value == 0x9000);
    tables.unmap({0x5000});
    CHECK(!tables.translate({0x5000}));

    mm::paging::Window<Machine> window(tables, {0xD0000000}, 16);
    CHECK(tables.translate(window.allocate(1, 1)).has_value());
    mm::vmalloc::Areas<Machine> areas(tables, {0xC1000000}, 16,
                                      take_words(mm::vmalloc::Ranges::words_needed(16)));
    CHECK(areas.release(areas.allocate(2 * mm::page_size, 1)) == 2);
    using Space = mm::vmalloc::UserSpace<Machine>;
    Space space(machine, take_words(Space::words_needed));
    CHECK(space.create(tables) && space.reserve(1) == Space::heap_begin);
}

} // namespace

void kernel_main() {
    mm::set_misuse_handler([](const mm::Report& report) {
        reports += report.kind == mm::Misuse::double_free ? 1 : 100;
    });
    use_heaps();
    use_frames<mm::bump::Frames>();
    use_frames<mm::bitmap::Frames>();
    use_frames<mm::buddy::Frames>();
    use_paging();
    say("result=ok\n");
    board_stop(reports == 1);
}
