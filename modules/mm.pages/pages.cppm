// A page allocator for any number of regions, anywhere in the address space, built of frame
// allocators that each need to know their range at the start.
//
//     span:  | books | region | region | . | region | . . |       span:  | books | region |
//
// Regions that touch or lie near each other share a span, so most machines have one or two.
//
//     mirrored.cppm    what a frame allocator may lack
//     span.cppm        a span's books
//     directory.cppm   finding a span
//     joining.cppm     taking a region
//
// Cost: the frame allocator's, and for a free a step for each doubling of the spans. A run lies in
// one span, and one that cannot be had is asked of them all.
export module mm.pages;
export import mm;
export import :directory;
export import :joining;
export import :mirrored;
export import :span;

export namespace mm::pages {

/// The books have a note of `NoteSize` bytes for each page, for a cache or a check in front of the
/// pool. With `WithOwners`, deallocate() takes one owner from each page, and frees it with the
/// last.
template <FrameAllocator Frames, size_t NoteSize = 0, bool WithOwners = false>
class Pool {
public:
    using Address = Physical;
    static constexpr std::string_view name = Frames::name;
    static constexpr size_t alignment = page_size;
    static constexpr bool reclaims = Reclaiming<Frames>;

    /// False for a region that has no whole page, or overlaps another. The books may move, into any
    /// free pages.
    bool add_region(Region region) {
        region = aligned_part(region, page_size);
        return !region.empty() && spans_.add(range_of(region));
    }

    [[gnu::always_inline]] Physical allocate(size_t size, size_t align) {
        if (size != page_size || align != page_size) return allocate_below(size, align, anywhere);
        if (Span* span = spans_.stocked()) [[likely]]
            if (const Physical page = span->take_one()) [[likely]]
                return page;
        return allocate_elsewhere();
    }

    /// The run ends at or below `ceiling`.
    [[gnu::noinline]] Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        for (Span* span = spans_.rover; span;) {
            if (const Physical first = span->take(size, align, ceiling)) {
                if (ceiling == anywhere) spans_.rover = span;
                return first;
            }
            span = span->next ? span->next : spans_.first;
            if (span == spans_.rover) break;
        }
        return {};
    }

    /// Takes these very pages, or none.
    bool reserve(Physical first, size_t size) {
        Span* span = spans_.find(first);
        return span && size != 0 && span->frames.reserve(first, size);
    }

    [[gnu::always_inline]] void deallocate(Physical first, size_t size = page_size) {
        if (size != page_size) return deallocate_run(first, pages_for(size));
        Span* span = spans_.stocked();
        if (span && span->has_page(first) && span->free_one(first)) [[likely]]
            return;
        deallocate_elsewhere(first);
    }

    /// 0 for a page that is no caller's.
    unsigned owners(Physical page) const
        requires WithOwners
    {
        const Span* span = spans_.find(page);
        return span ? span->owners_of(span->index_of(page)) : 0;
    }

    /// Adds an owner, and returns how many there are; 0 if the page has none, or the most.
    unsigned share(Physical page)
        requires WithOwners
    {
        Span* span = spans_.find(page);
        return span ? span->share(span->index_of(page)) : 0;
    }

    Stats stats() const {
        Stats total;
        for (const Span* span = spans_.first; span; span = span->next) {
            const Stats stats = span->frames.stats();
            total.used += span->given_size - span->books.size() - stats.free;
            total.free += stats.free;
            total.largest_free = std::max(total.largest_free, stats.largest_free);
        }
        return total;
    }

    /// Calls `visit(pages)` with each range of pages that have notes.
    template <class Visit>
    void for_each_span(Visit visit) const {
        for (const Span* span = spans_.first; span; span = span->next) visit(span->pages);
    }

    // These two need no lock, but must not run during add_region().

    /// The page's note, or null if no span has the page. It is zero at first, and again once the
    /// page has held books.
    std::byte* byte_of(Physical page) const
        requires(NoteSize != 0)
    {
        const Span* span = spans_.find(page);
        return span ? span->note(span->index_of(page)) : nullptr;
    }

    /// Some span has the page.
    bool would_reuse(Physical page, Physical latest) const
        requires Choosy<Frames> && Reserving<Frames>
    {
        return spans_.find(page)->frames.would_reuse(page, latest);
    }

    // The rest is for a heap that grows from this pool. deallocate() refuses its pages.

    Region lend(size_t size) {
        const Physical first = allocate_below(size, page_size, anywhere);
        if (!first) return {};
        const Range pages{first, first + align_up(size, page_size)};
        const Span& span = *spans_.find(first);
        span.mark(span.open, pages, false);
        return region_of(pages);
    }

    /// The first run of lent pages among some pages.
    Region lent_part(Region pages) const {
        for (const Span* span = spans_.first; span; span = span->next) {
            const Range run = span->first_run(range_of(pages), span->given, &span->open);
            if (!run.empty()) return region_of(run);
        }
        return {};
    }

    /// Takes what lend() or lent_part() returned.
    void take_back(Region pages) {
        const Range run = range_of(pages);
        const Span& span = *spans_.find(run.begin);
        span.mark(span.open, run, true);
        deallocate_run(run.begin, pages.size() / page_size);
    }

private:
    using Span = pages::Span<MadeReserving<Frames>, NoteSize, WithOwners>;

    static Range range_of(Region region) {
        const Physical first{address_of(region.data())};
        return {first, first + region.size()};
    }

    static Region region_of(Range range) { return {pointer_to(range.begin.value), range.size()}; }

    [[gnu::noinline]] Physical allocate_elsewhere() {
        for (; spans_.stocked(); spans_.drop_stocked())
            if (const Physical page = spans_.stocked()->take(page_size)) return page;
        return {};
    }

    [[gnu::noinline]] void deallocate_elsewhere(Physical page) {
        Span* span = spans_.find(page);
        if (span && span->free_one(page)) return spans_.restock(*span);
        deallocate_run(page, 1);
    }

    [[gnu::noinline]] void deallocate_run(Physical first, size_t count) {
        if (!first) return;
        Span* span = spans_.find(first);
        if (!span || !span->pages.holds(first, count))
            return report(Misuse::invalid_free, first.value, name);
        spans_.restock(*span);
        const size_t begin = span->index_of(first);
        const bool is_open = span->open.find_clear(begin, begin + count) == begin + count;
        if (WithOwners && !(is_open && reclaims)) return drop_owners(*span, begin, begin + count);
        if (!is_open) return report(Misuse::invalid_free, first.value, name);
        span->frames.deallocate(first, count * page_size);
    }

    /// From each page, or from none.
    static void drop_owners(Span& span, size_t begin, size_t end) {
        for (size_t index = begin; index < end; ++index)
            if (span.owners_of(index) == 0)
                return report(span.open.test(index) ? Misuse::double_free : Misuse::invalid_free,
                              span.pages.address(begin).value, name);
        for (size_t index = begin; index < end; ++index) span.drop_owner(index);
    }

    Joining<Span> spans_;
};

} // namespace mm::pages
