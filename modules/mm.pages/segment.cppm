// A range of addresses with one frame allocator, and the books that a pool keeps about it. They lie
// in one piece:
//
//     | Span | notes | counts of owners | given | open | the frame allocator's words |
//
// The two bits let a free find out in one step whether it is the frame allocator's alone:
//
//     given  open
//       0      0     a hole
//       1      0     the books, lent to a heap, or shared; to the frame allocator, just taken
//       1      1     free, or taken by one owner
export module mm.pages:span;
import mm;
import mm.owners;

namespace mm::pages {

using support::Bits, support::Word, support::words_for;

constexpr Physical anywhere{~uintptr_t{0}}; // as a ceiling

/// Addresses [begin, end), both multiples of the page size.
struct Range {
    Physical begin;
    Physical end;

    constexpr size_t size() const { return end - begin; }
    constexpr bool empty() const { return end <= begin; }
};

/// Where books go.
struct Room {
    uintptr_t address = 0;
    Range pages; // empty if that is not in the span

    constexpr explicit operator bool() const { return address != 0; }
};

template <Reserving Frames, size_t NoteSize, bool WithOwners>
class Span {
public:
    static constexpr bool reclaims = Reclaiming<Frames>;

    static constexpr size_t books_size(Range range) {
        const size_t count = range.size() / page_size;
        const size_t words = 2 * words_for(count) + Frames::words_needed(count);
        return align_up(bits_offset(count) + words * sizeof(Word), alignof(Span));
    }

    /// It has been given nothing yet.
    [[gnu::cold]] static Span* create(Range range, Room room) {
        __builtin_memset(pointer_to(room.address), 0, books_size(range));
        return std::construct_at(pointer_to<Span>(room.address), range, room);
    }

    Span(Range range, Room room)
        : pages{range.begin, range.size() / page_size},
          given(pointer_to<Word>(room.address + bits_offset(pages.count))),
          open(&given.word(words_for(pages.count))),
          frames(pages.first, pages.count, &open.word(words_for(pages.count))), books(room.pages) {}

    Range range() const { return {pages.first, pages.address(pages.count)}; }

    /// The rotation makes an address inside a page look far away, so one comparison finds both.
    size_t index_of(Physical at) const {
        return std::rotr(at - pages.first, std::countr_zero(page_size));
    }
    bool has_page(Physical at) const { return index_of(at) < pages.count; }
    bool was_given(Physical page) const { return has_page(page) && given.test(pages.index(page)); }

    [[gnu::noinline]] Physical take(size_t size, size_t align = page_size,
                                    Physical ceiling = anywhere) {
        return frames.allocate_below(size, align, ceiling);
    }

    // The usual case of a single page. Either may decline.

    Physical take_one() {
        if constexpr (QuickWithOne<Frames>) return frames.take_one();
        return {};
    }

    [[gnu::always_inline]] bool free_one([[maybe_unused]] Physical page) {
        if constexpr (QuickWithOne<Frames>)
            return open.test(index_of(page)) && frames.free_one(page);
        return false;
    }

    std::byte* note(size_t index) const {
        return pointer_to(address_of(this + 1) + index * NoteSize);
    }

    // These three need `WithOwners`.

    /// 0 for a page that is no caller's.
    unsigned owners_of(size_t index) const {
        const Owners owners(counts());
        if (owners.is_shared(index)) return owners.count(index);
        return open.test(index) && !frames.is_free(pages.address(index)) ? 1 : 0;
    }

    unsigned share(size_t index) {
        if (owners_of(index) == 0) return 0;
        open.clear(index);
        return Owners(counts()).share(index);
    }

    /// The page has an owner.
    void drop_owner(size_t index) {
        Owners owners(counts());
        if (!owners.drop(index)) {
            if (!owners.is_shared(index)) open.set(index);
            return;
        }
        frames.deallocate(pages.address(index), page_size);
        if (!reclaims) open.clear(index); // or it would seem to have an owner still
    }

    [[gnu::noinline]] void mark(Bits bits, Range part, bool value) const {
        if (!part.empty()) bits.fill(pages.index(part.begin), pages.index(part.end), value);
    }

    /// The first run of pages in `part` whose bit is set in `bits`, and clear in `unless`, if any.
    [[gnu::noinline]] Range first_run(Range part, Bits bits, const Bits* unless = nullptr) const {
        const auto word = [&](size_t at) {
            return bits.word(at) & ~(unless ? unless->word(at) : 0);
        };
        const size_t stop = pages.count_below(part.end);
        const size_t begin = support::find_set_bit(pages.count_below(part.begin), stop, word);
        const size_t end = support::find_set_bit(begin, stop, [&](size_t at) { return ~word(at); });
        return {pages.address(begin), pages.address(end)};
    }

    /// Calls `visit(run)` for each such run of the whole span.
    template <class Visit>
    void for_each_run(Bits bits, const Bits* unless, Visit visit) const {
        Range run{pages.first, pages.first};
        while (!(run = first_run({run.end, range().end}, bits, unless)).empty()) visit(run);
    }

    /// Fills a hole with free pages.
    [[gnu::cold]] void give(Range part) {
        mark(given, part, true);
        mark(open, part, true);
        add_free(part);
        given_size += part.size();
    }

    /// Takes over from spans that lie in this one. Their books become free pages, and ours are
    /// among their taken ones.
    [[gnu::cold]] void inherit(std::span<Span* const> olds) {
        for (const Span* old : olds) {
            given_size += old->given_size;
            old->for_each_run(old->given, nullptr, [&](Range run) { mark(given, run, true); });
            mark(open, old->books, true);
            old->frames.walk_free(
                [&](uintptr_t first, size_t size) { mark(open, {{first}, {first + size}}, true); });
        }
        // For now `open` has just the free pages. A frame allocator takes back only what it gave
        // out.
        if constexpr (reclaims) {
            for_each_run(given, &open, [&](Range taken) {
                add_free(taken);
                frames.reserve(taken.begin, taken.size());
            });
        }
        for_each_run(open, nullptr, [&](Range free) { add_free(free); });
        for (const Span* old : olds) copy_records(*old);
        mark(open, books, false);
        if (NoteSize != 0 && !books.empty())
            std::fill_n(note(pages.index(books.begin)), books.size() / page_size * NoteSize,
                        std::byte{0});
    }

    PageSpan<Physical> pages;
    Bits given;
    Bits open;
    Frames frames;
    Range books;
    size_t given_size = 0;

    // For directory.cppm.
    Span* next = nullptr;
    Span* lower = nullptr;
    Span* higher = nullptr;
    Span* next_stocked = nullptr;
    bool is_stocked = false;

private:
    static constexpr size_t counts_offset(size_t count) {
        return sizeof(Span) + align_up(count * NoteSize, sizeof(Word));
    }

    static constexpr size_t bits_offset(size_t count) {
        const size_t counts = WithOwners ? count * sizeof(Owners::Count) : 0;
        return counts_offset(count) + align_up(counts, sizeof(Word));
    }

    Owners::Count* counts() const {
        return pointer_to<Owners::Count>(address_of(this) + counts_offset(pages.count));
    }

    [[gnu::cold, gnu::noinline]] void add_free(Range run) {
        frames.add_region(run.begin, run.size());
    }

    void copy_records(const Span& old) {
        const size_t at = pages.index(old.pages.first);
        old.for_each_run(old.open, nullptr, [&](Range run) { mark(open, run, true); });
        if constexpr (NoteSize != 0) std::copy_n(old.note(0), old.pages.count * NoteSize, note(at));
        if constexpr (WithOwners) std::copy_n(old.counts(), old.pages.count, counts() + at);
    }
};

} // namespace mm::pages
