// A segment is a range of addresses with its own frame allocator. All its metadata is contiguous:
//
//     | Segment | per-page data | refcounts | present | ordinary | the frame allocator's storage |
//
// `present` and `ordinary` are bitmaps with one bit for each page. A free tests only `ordinary` to
// learn whether it can pass the page straight to the frame allocator:
//
//     present  ordinary
//        0        0       a hole: no region has supplied this page
//        1        0       metadata, lent to a heap, or shared; the frame allocator sees it as taken
//        1        1       free, or allocated with a reference count of 1
export module mm.pages:segment;
import mm;
import mm.owners;

namespace mm::pages {

using support::Bits, support::Word, support::words_for;

constexpr Physical no_ceiling{~uintptr_t{0}};

/// Addresses [begin, end), both multiples of the page size.
struct Range {
    Physical begin;
    Physical end;

    constexpr size_t size() const { return end - begin; }
    constexpr bool empty() const { return end <= begin; }
};

/// Where a segment's metadata is stored.
struct MetadataSlot {
    uintptr_t address = 0;
    Range pages; // the pages that hold it; empty if it is stored outside the segment

    constexpr explicit operator bool() const { return address != 0; }
};

template <Reserving Frames, size_t PageDataSize, bool WithRefcounts>
class Segment {
public:
    static constexpr bool reclaims = Reclaiming<Frames>;

    static constexpr size_t metadata_size(Range range) {
        const size_t count = range.size() / page_size;
        const size_t words = 2 * words_for(count) + Frames::words_needed(count);
        return align_up(bits_offset(count) + words * sizeof(Word), alignof(Segment));
    }

    /// The new segment has no present pages.
    [[gnu::cold]] static Segment* create(Range range, MetadataSlot slot) {
        __builtin_memset(pointer_to(slot.address), 0, metadata_size(range));
        return std::construct_at(pointer_to<Segment>(slot.address), range, slot);
    }

    Segment(Range range, MetadataSlot slot)
        : pages{range.begin, range.size() / page_size},
          present(pointer_to<Word>(slot.address + bits_offset(pages.count))),
          ordinary(&present.word(words_for(pages.count))),
          frames(pages.first, pages.count, &ordinary.word(words_for(pages.count))),
          metadata(slot.pages) {}

    Range range() const { return {pages.first, pages.address(pages.count)}; }

    /// The rotation turns a misaligned address into a huge index. One comparison then rejects both
    /// misaligned addresses and those outside the segment.
    size_t index_of(Physical at) const {
        return std::rotr(at - pages.first, std::countr_zero(page_size));
    }
    bool has_page(Physical at) const { return index_of(at) < pages.count; }
    bool is_present(Physical page) const {
        return has_page(page) && present.test(pages.index(page));
    }

    [[gnu::noinline]] Physical take(size_t size, size_t align = page_size,
                                    Physical ceiling = no_ceiling) {
        return frames.allocate_below(size, align, ceiling);
    }

    // The fast path for a single page. Either function may decline, as mm::HasFrameFastPath says.

    Physical take_one() {
        if constexpr (HasFrameFastPath<Frames>) return frames.take_one();
        return {};
    }

    [[gnu::always_inline]] bool free_one([[maybe_unused]] Physical page) {
        if constexpr (HasFrameFastPath<Frames>)
            return ordinary.test(index_of(page)) && frames.free_one(page);
        return false;
    }

    std::byte* page_data(size_t index) const {
        return pointer_to(address_of(this + 1) + index * PageDataSize);
    }

    // These four need `WithRefcounts`.

    /// Returns 0 for a page that is not allocated to a caller.
    unsigned refcount(size_t index) const {
        const RefCounts counts(refcounts());
        if (counts.is_shared(index)) return counts.count(index);
        return ordinary.test(index) && !frames.is_free(pages.address(index)) ? 1 : 0;
    }

    unsigned get(size_t index) {
        if (refcount(index) == 0) return 0;
        ordinary.clear(index);
        return RefCounts(refcounts()).get(index);
    }

    /// Drops a reference unless it is the last. Returns how many are left, or 0 if it dropped none.
    unsigned put_unless_last(size_t index) {
        RefCounts counts(refcounts());
        if (counts.put(index)) return 0;
        if (!counts.is_shared(index)) ordinary.set(index);
        return counts.count(index);
    }

    /// Drops a reference, and frees the page if it was the last. The page must have a reference.
    void put(size_t index) {
        if (put_unless_last(index) != 0) return;
        frames.deallocate(pages.address(index), page_size);
        if (!reclaims) ordinary.clear(index); // otherwise it would still seem referenced
    }

    [[gnu::noinline]] void mark(Bits bits, Range part, bool value) const {
        if (!part.empty()) bits.fill(pages.index(part.begin), pages.index(part.end), value);
    }

    /// Returns the first run of pages in `part` whose bits are set in `bits` and, if `unless` is
    /// given, clear in `unless`.
    [[gnu::noinline]] Range first_run(Range part, Bits bits, const Bits* unless = nullptr) const {
        const auto word = [&](size_t at) {
            return bits.word(at) & ~(unless ? unless->word(at) : 0);
        };
        const size_t stop = pages.count_below(part.end);
        const size_t begin = support::find_set_bit(pages.count_below(part.begin), stop, word);
        const size_t end = support::find_set_bit(begin, stop, [&](size_t at) { return ~word(at); });
        return {pages.address(begin), pages.address(end)};
    }

    /// Calls `visit(run)` for each such run of the whole segment.
    template <class Visit>
    void for_each_run(Bits bits, const Bits* unless, Visit visit) const {
        Range run{pages.first, pages.first};
        while (!(run = first_run({run.end, range().end}, bits, unless)).empty()) visit(run);
    }

    /// Fills a hole with free pages.
    [[gnu::cold]] void add_pages(Range part) {
        mark(present, part, true);
        mark(ordinary, part, true);
        add_free(part);
        present_size += part.size();
    }

    /// Takes over the state of segments that lie inside this one. The pages that held their
    /// metadata become free. This segment's metadata is in pages already taken from them, or in the
    /// spare buffer.
    [[gnu::cold]] void inherit(std::span<Segment* const> old_segments) {
        for (const Segment* old : old_segments) {
            present_size += old->present_size;
            old->for_each_run(old->present, nullptr, [&](Range run) { mark(present, run, true); });
            mark(ordinary, old->metadata, true);
            old->frames.walk_free([&](uintptr_t first, size_t size) {
                mark(ordinary, {{first}, {first + size}}, true);
            });
        }
        // At this point `ordinary` marks only the free pages. A frame allocator takes back only
        // frames that it handed out, so the pages in use are first added and then reserved.
        if constexpr (reclaims) {
            for_each_run(present, &ordinary, [&](Range taken) {
                add_free(taken);
                frames.reserve(taken.begin, taken.size());
            });
        }
        for_each_run(ordinary, nullptr, [&](Range free) { add_free(free); });
        for (const Segment* old : old_segments) copy_page_state(*old);
        mark(ordinary, metadata, false);
        if (PageDataSize != 0 && !metadata.empty())
            std::fill_n(page_data(pages.index(metadata.begin)),
                        metadata.size() / page_size * PageDataSize, std::byte{0});
    }

    PageRange<Physical> pages;
    Bits present;
    Bits ordinary;
    Frames frames;
    Range metadata;
    size_t present_size = 0;

    // The links that index.cppm uses.
    Segment* next = nullptr;
    Segment* lower = nullptr;
    Segment* higher = nullptr;
    Segment* next_available = nullptr;
    bool is_available = false;

private:
    static constexpr size_t refcounts_offset(size_t count) {
        return sizeof(Segment) + align_up(count * PageDataSize, sizeof(Word));
    }

    static constexpr size_t bits_offset(size_t count) {
        const size_t size = WithRefcounts ? count * sizeof(RefCounts::Count) : 0;
        return refcounts_offset(count) + align_up(size, sizeof(Word));
    }

    RefCounts::Count* refcounts() const {
        return pointer_to<RefCounts::Count>(address_of(this) + refcounts_offset(pages.count));
    }

    [[gnu::cold, gnu::noinline]] void add_free(Range run) {
        frames.add_region(run.begin, run.size());
    }

    void copy_page_state(const Segment& old) {
        const size_t at = pages.index(old.pages.first);
        old.for_each_run(old.ordinary, nullptr, [&](Range run) { mark(ordinary, run, true); });
        if constexpr (PageDataSize != 0)
            std::copy_n(old.page_data(0), old.pages.count * PageDataSize, page_data(at));
        if constexpr (WithRefcounts)
            std::copy_n(old.refcounts(), old.pages.count, refcounts() + at);
    }
};

} // namespace mm::pages
