// How a pool takes a region. A frame allocator must know its range at the start, so spans are
// joined by building a larger one, which inherits from both. With B for books:
//
//     at first                   [B . . . . . ]
//     1. the region gets a span  [B . . . . . ][B . . ]
//     2. near spans are joined   [. B . . . . . . . .         ]    with slack for the next regions
//     3. books go to an edge     [B . . . . . . . . .         ]    so that they cut no run in two
//
// The part of a region that lies in a span already needs only step 3. If there is no room for the
// new books, a step is left out until the next region comes.
//
// Cost: a step for each span. Joining and moving copy the books, but the slack makes that rare.
export module mm.pages:joining;
import mm;
import :directory;
import :span;

namespace mm::pages {

template <class Span>
class Joining : public Directory<Span> {
public:
    /// False if it overlaps what was given before, or cannot hold its own books.
    [[gnu::cold]] bool add(Range region) {
        for (const Span* span = this->first; span; span = span->next)
            if (!span->first_run(region, span->given).empty()) return false;
        if (!give_out(region)) return false;
        while (join_two()) {
        }
        for (Span** link = &this->first; *link; link = &(*link)->next)
            if (has_books_inside(**link)) move_books(*link, region);
        this->index();
        return true;
    }

private:
    /// Gives each part of the region to the span that it lies in, or to a new one.
    bool give_out(Range rest) {
        bool is_used = false;
        for (Span** link = &this->first; !rest.empty();) {
            Span* span = *link;
            if (span && span->range().end <= rest.begin) {
                link = &span->next;
                continue;
            }
            const bool is_inside = span && span->range().begin <= rest.begin;
            Range part = rest;
            if (span)
                part.end = std::min(rest.end, is_inside ? span->range().end : span->range().begin);
            if (is_inside) span->give(part);
            if (is_inside || insert_span(*link, part)) is_used = true;
            rest.begin = part.end;
        }
        return is_used;
    }

    bool insert_span(Span*& link, Range part) {
        Room room = spare_room(part);
        if (!room) room = room_at(part.begin, part);
        if (room.pages.size() > part.size()) return false;
        Span* span = Span::create(part, room);
        span->give(part);
        if (!room.pages.empty()) span->frames.reserve(room.pages.begin, room.pages.size());
        span->mark(span->open, room.pages, false);
        span->next = std::exchange(link, span);
        return true;
    }

    /// False if no two can be joined.
    bool join_two() {
        Physical floor; // the end of the span before
        for (Span** link = &this->first; *link && (*link)->next; link = &(*link)->next) {
            const std::array pair{*link, (*link)->next};
            if (are_near(*pair[0], *pair[1])) {
                const Range range = range_for(*pair[0], *pair[1], floor);
                if (const Room room = find_room(range, pair)) {
                    replace(*link, pair, range, room);
                    return true;
                }
            }
            floor = pair[0]->range().end;
        }
        return false;
    }

    /// A hole costs books, and a span costs time, so larger spans are joined across larger holes.
    /// An allocator that never frees may keep just a short list of runs, and gets no holes.
    static bool are_near(const Span& low, const Span& high) {
        const size_t smaller = std::min(low.given_size, high.given_size);
        const size_t widest = 2 * std::clamp(smaller, 2 * mib, 128 * mib);
        return high.range().begin - low.range().end <= (Span::reclaims ? widest : 0);
    }

    /// The slack is a quarter more, on the side of the smaller span: memory is growing that way.
    static Range range_for(const Span& low, const Span& high, Physical floor) {
        constexpr Physical top{0 - page_size};
        const Physical ceiling = high.next ? high.next->range().begin : top;
        Range range{low.range().begin, high.range().end};
        const size_t slack = Span::reclaims ? align_down(range.size() / 4, page_size) : 0;
        if (low.pages.count < high.pages.count)
            range.begin = range.begin - std::min(slack, range.begin - floor);
        else
            range.end = range.end + std::min(slack, ceiling - range.end);
        return range;
    }

    static bool has_books_inside(const Span& span) {
        return !span.books.empty() && span.was_given(span.books.begin - page_size) &&
               span.was_given(span.books.end);
    }

    /// To an end of some stretch of given pages; if it can, not the end at which `newest` was
    /// added.
    static void move_books(Span*& link, Range newest) {
        Span& span = *link;
        const size_t size = span.books.size();
        Physical place;
        span.for_each_run(span.given, nullptr, [&](Range stretch) {
            std::array ends{stretch.begin, stretch.end - size};
            if (stretch.begin == newest.begin) std::swap(ends[0], ends[1]);
            for (const Physical end : ends)
                if (!place && stretch.size() >= size && span.frames.reserve(end, size)) place = end;
        });
        if (place) replace(link, std::array{&span}, span.range(), room_at(place, span.range()));
    }

    static void replace(Span*& link, std::span<Span* const> olds, Range range, Room room) {
        link = Span::create(range, room);
        link->next = olds.back()->next;
        link->inherit(olds);
    }

    // Room for the books of a span with some range.

    static Room room_at(Physical first, Range range) {
        return {first.value, {first, first + align_up(Span::books_size(range), page_size)}};
    }

    Room spare_room(Range range) {
        const size_t size = Span::books_size(range);
        if (size > spare_.size() - spare_used_) return {};
        return {address_of(&spare_[std::exchange(spare_used_, spare_used_ + size)]), {}};
    }

    Room find_room(Range range, std::span<Span* const> spans) {
        Room room = spare_room(range);
        for (Span* span : spans)
            if (!room) room = room_at(span->take(Span::books_size(range)), range);
        return room;
    }

    size_t spare_used_ = 0;
    alignas(Span) std::array<std::byte, page_size> spare_{}; // so that a small pool loses no page
};

} // namespace mm::pages
