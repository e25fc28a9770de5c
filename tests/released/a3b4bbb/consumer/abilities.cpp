// Each row of the table of abilities in the release's docs/writing.md: a heap gets it by that
// function alone, and lacks it without.
import mm;

struct Plain {
    using Address = void*;
    static constexpr std::string_view name = "plain";
    static constexpr size_t alignment = 8;

    void* allocate(size_t size, size_t align);
    void deallocate(void* block);
    mm::Stats stats() const;
};
static_assert(mm::Allocator<Plain> && mm::Heap<Plain> && mm::Reclaiming<Plain>);

#define ABILITY(Name, Base, ...)                                                                   \
    struct Name : Base {                                                                           \
        __VA_ARGS__;                                                                               \
    };                                                                                             \
    static_assert(mm::Name<Name> && !mm::Name<Base>)

ABILITY(TakesRegions, Plain, bool add_region(mm::Region region));
ABILITY(Sized, Plain, size_t size_of(const void* block) const);
ABILITY(Peekable, Sized, size_t peek_size(const void* block) const);
ABILITY(Resizable, Sized, bool resize(void* block, size_t size));
ABILITY(Sliding, Resizable, void* slide(void* block, size_t size));
ABILITY(Remapping, Resizable, void* remap(void* block, size_t size));
ABILITY(Reallocating, Plain, void* reallocate(void* block, size_t size));
ABILITY(Walkable, Plain, template <class Visit> void walk_free(Visit visit) const);
ABILITY(Checkable, Plain, bool check() const);
ABILITY(Caching, Plain, void trim());
ABILITY(Flushing, Caching, void flush());
ABILITY(Yielding, TakesRegions, template <class C, class T> void yield_pages(C choose, T take));
ABILITY(JoinsRegions, TakesRegions, static constexpr bool joins_regions = true);
ABILITY(Reentrant, Plain, static constexpr bool reentrant = true);
ABILITY(CompleteHeap, TakesRegions, size_t size_of(const void* block) const);

struct Hoarding : Plain {
    static constexpr bool reclaims = false;
};
static_assert(!mm::Reclaiming<Hoarding>);

struct Nothing {};
ABILITY(PageSource, Nothing, mm::Region take(size_t size); bool has_lent(uintptr_t address) const);
ABILITY(TakesBack, PageSource, void give_back(mm::Region pages));
ABILITY(Remaps, TakesBack, mm::Region extend(uintptr_t end, size_t size); using TakesBack::take;
        mm::Region take(size_t size, mm::Donor donor));
