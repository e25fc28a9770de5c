// A page allocator for any number of regions, anywhere in the address space, built of frame
// allocators that each need to know their range at the start.
//
//     span:  |  .  | region | . | region |  .  |       span:  | books | region ...           |  . |
//            ^ a multiple of 4 MiB
//
// A region gets a span, rounded outwards, unless it lies in one already. A span's books are its
// frame allocator and two bits for each page. They go in what is left of the last page that was
// set aside for books, or else in the region's first pages.
//
// Cost: the frame allocator's, and a step for each span that is tried. A run lies in one span.
export module mm.pages;
export import mm;

export namespace mm::pages {

/// With `WithBytes` the books also have a byte for each page, for a cache in front of the pool.
template <FrameAllocator Frames, bool WithBytes = false>
class Pool {
public:
    using Address = Physical;
    static constexpr std::string_view name = Frames::name;
    static constexpr size_t alignment = page_size;
    static constexpr bool reclaims = Reclaiming<Frames>;

    /// False for a region that has no whole page, or overlaps another.
    bool add_region(Region region) {
        region = aligned_part(region, page_size);
        const Physical first{address_of(region.data())};
        if (region.empty()) return false;
        Span* home = nullptr;
        for (Span* span = spans_; span; span = span->next) {
            const auto run = span->pages.clip(first, region.size());
            if (span->given.find_set(run.begin, run.end) != run.end) return false;
            if (span->pages.holds(first, region.size() / page_size)) home = span;
        }
        size_t books = 0;
        if (!home) home = make_span(region, books);
        if (!home) return false;
        mark(*home, home->given, first, region.size(), true);
        mark(*home, home->withheld, first, books, true);
        home->frames.add_region(first + books, region.size() - books);
        return true;
    }

    Physical allocate(size_t size, size_t align) {
        for (Span** link = &spans_; *link; link = &(*link)->next) {
            const Physical first = (*link)->frames.allocate(size, align);
            if (!first) continue;
            // It moves to the front, so that full spans are not tried again and again.
            Span* span = std::exchange(*link, (*link)->next);
            span->next = std::exchange(spans_, span);
            return first;
        }
        return {};
    }

    void deallocate(Physical first, size_t size = page_size) {
        if (!first) return;
        if (Span* span = span_of(first); span && is_callers(*span, first, pages_for(size)))
            return span->frames.deallocate(first, size);
        report(Misuse::invalid_free, first.value, name);
    }

    Stats stats() const {
        Stats total;
        for (const Span* span = spans_; span; span = span->next) {
            const Stats stats = span->frames.stats();
            total = {total.used + stats.used, total.free + stats.free,
                     std::max(total.largest_free, stats.largest_free)};
        }
        return total;
    }

    /// Null if no span has the page. It needs no lock: the oldest span that has the page answers.
    std::byte* byte_of(Physical page) const
        requires WithBytes
    {
        const Span* span = load_shared<Order::acquire>(oldest_); // we then see the span's books
        while (span && !span->pages.holds(page, 1)) span = load_shared<Order::acquire>(span->newer);
        return span ? span->bytes + span->pages.index(page) : nullptr;
    }

    // The rest is for a heap that grows from this pool. deallocate() refuses its pages.

    Region lend(size_t size) {
        const Physical first = allocate(size, page_size);
        if (!first) return {};
        mark(*spans_, spans_->withheld, first, size, true);
        return {pointer_to(first.value), pages_for(size) * page_size};
    }

    /// The first run of lent pages among some pages.
    Region lent_part(Region pages) const {
        for (const Span* span = spans_; span && !pages.empty(); span = span->next) {
            const auto run = span->pages.clip({address_of(pages.data())}, pages.size());
            const size_t begin = span->withheld.find_set(run.begin, run.end);
            const size_t end = span->withheld.find_clear(begin, run.end);
            if (begin < end)
                return {pointer_to(span->pages.address(begin).value), (end - begin) * page_size};
        }
        return {};
    }

    /// Takes what lend() or lent_part() returned.
    void take_back(Region pages) {
        const Physical first{address_of(pages.data())};
        Span& span = *span_of(first);
        mark(span, span.withheld, first, pages.size(), false);
        span.frames.deallocate(first, pages.size());
    }

private:
    struct Span {
        Span(PageSpan<Physical> range, support::Word* words, Span* rest)
            : pages(range), given(words), withheld(words + support::words_for(range.count)),
              frames(range.first, range.count, words + 2 * support::words_for(range.count)),
              next(rest) {}

        PageSpan<Physical> pages;
        support::Bits given;    // spans may overlap, but a page is given to one alone
        support::Bits withheld; // books, or lent
        Frames frames;
        Span* next;
        Span* newer = nullptr;
        std::byte* bytes = nullptr;
    };

    static constexpr size_t granule = 1024; // pages

    static void mark(const Span& span, support::Bits bits, Physical first, size_t size,
                     bool value) {
        bits.fill(span.pages.index(first), span.pages.index(first) + pages_for(size), value);
    }

    static bool is_callers(const Span& span, Physical first, size_t count) {
        const size_t begin = span.pages.index(first);
        return span.pages.holds(first, count) &&
               span.given.find_clear(begin, begin + count) == begin + count &&
               span.withheld.find_set(begin, begin + count) == begin + count;
    }

    Span* span_of(Physical page) const {
        Span* span = spans_;
        while (span && !(span->pages.holds(page, 1) && span->given.test(span->pages.index(page))))
            span = span->next;
        return span;
    }

    /// Sets `books` to the bytes that it takes from the front of the region.
    Span* make_span(Region region, size_t& books) {
        const size_t page = address_of(region.data()) / page_size;
        const size_t first = align_down(page, granule);
        const size_t count = align_up(page + region.size() / page_size, granule) - first;
        const size_t maps = 2 * support::words_for(count) + Frames::words_needed(count);
        const size_t words = maps + (WithBytes ? count / sizeof(support::Word) : 0);
        const size_t size = align_up(sizeof(Span) + words * sizeof(support::Word), alignof(Span));
        if (!spare_.data()) spare_ = first_books_;
        if (size > spare_.size()) {
            books = align_up(size, page_size);
            if (books > region.size()) return nullptr;
            spare_ = region.first(books);
        }
        const uintptr_t at = address_of(std::exchange(spare_, spare_.subspan(size)).data());
        auto* storage = pointer_to<support::Word>(at + sizeof(Span));
        std::fill_n(storage, words, 0);
        const PageSpan<Physical> range{{first * page_size}, count};
        spans_ = std::construct_at(pointer_to<Span>(at), range, storage, spans_);
        if constexpr (WithBytes) {
            spans_->bytes = pointer_to<std::byte>(address_of(storage + maps));
            Span** end = &oldest_;
            while (*end) end = &(*end)->newer;
            store_shared<Order::release>(*end, spans_);
        }
        return spans_;
    }

    Span* spans_ = nullptr;
    Span* oldest_ = nullptr;
    Region spare_;
    alignas(Span) std::array<std::byte, page_size> first_books_{}; // so a small pool loses no page
};

} // namespace mm::pages
