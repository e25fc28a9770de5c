// A page allocator for any number of regions, anywhere in the address space. A frame allocator must
// know its range when it is built, so the pool divides memory into segments, each with its own
// frame allocator:
//
//     | metadata | region | region | hole | region | hole |        | metadata | region |
//     '-------------------- segment ----------------------'        '----- segment -----'
//
// Regions that touch or lie near each other share a segment, so most machines have one or two.
//
//     mirrored.cppm    adds reserve() to a frame allocator that lacks it
//     segment.cppm     a segment and its metadata
//     index.cppm       finding a segment
//     joining.cppm     adding a region
//
// Cost: that of the frame allocator, and for a free also a search that is logarithmic in the number
// of segments. A run always lies in one segment, and a request fails only after trying every
// segment.
export module mm.pages;
export import mm;
export import :index;
export import :joining;
export import :mirrored;
export import :segment;

export namespace mm::pages {

/// The metadata includes `PageDataSize` bytes for each page, for the use of a cache or a debugging
/// wrapper in front of the pool. With `WithRefcounts`, each page has a reference count:
/// deallocate() drops one reference from each page, and frees the page with the last.
template <FrameAllocator Frames, size_t PageDataSize = 0, bool WithRefcounts = false>
class Pool {
public:
    using Address = Physical;
    static constexpr std::string_view name = Frames::name;
    static constexpr size_t alignment = page_size;
    static constexpr bool reclaims = Reclaiming<Frames>;

    /// Returns false for a region that has no whole page, or overlaps another. This call may move
    /// the metadata into any free pages.
    bool add_region(Region region) {
        region = aligned_part(region, page_size);
        return !region.empty() && segments_.add(range_of(region));
    }

    [[gnu::always_inline]] Physical allocate(size_t size, size_t align) {
        if (size != page_size || align != page_size) return allocate_below(size, align, no_ceiling);
        if (Segment* segment = segments_.available()) [[likely]]
            if (const Physical page = segment->take_one()) [[likely]]
                return page;
        return allocate_slow_path();
    }

    /// The run ends at or below `ceiling`.
    [[gnu::noinline]] Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        for (Segment* segment = segments_.rover; segment;) {
            if (const Physical first = segment->take(size, align, ceiling)) {
                if (ceiling == no_ceiling) segments_.rover = segment;
                return first;
            }
            segment = segment->next ? segment->next : segments_.first;
            if (segment == segments_.rover) break;
        }
        return {};
    }

    /// Allocates exactly these pages. Returns false, and takes none, unless all are free.
    bool reserve(Physical first, size_t size) {
        Segment* segment = segments_.find(first);
        return segment && size != 0 && segment->frames.reserve(first, size);
    }

    [[gnu::always_inline]] void deallocate(Physical first, size_t size = page_size) {
        if (size != page_size) return deallocate_run(first, pages_for(size));
        Segment* segment = segments_.available();
        if (segment && segment->has_page(first) && segment->free_one(first)) [[likely]]
            return;
        deallocate_slow_path(first);
    }

    /// Returns the page's reference count, which is 0 if the page is not allocated to a caller.
    unsigned owners(Physical page) const
        requires WithRefcounts
    {
        const Segment* segment = segments_.find(page);
        return segment ? segment->refcount(segment->index_of(page)) : 0;
    }

    /// Adds a reference, like Linux's get_page(), and returns the new count. It returns 0 and
    /// changes nothing if the count is 0 or already at its maximum.
    unsigned share(Physical page)
        requires WithRefcounts
    {
        Segment* segment = segments_.find(page);
        return segment ? segment->get(segment->index_of(page)) : 0;
    }

    /// Drops a reference unless it is the last. Returns how many are left, or 0 if it dropped none.
    unsigned unshare(Physical page)
        requires WithRefcounts
    {
        Segment* segment = segments_.find(page);
        return segment ? segment->put_unless_last(segment->index_of(page)) : 0;
    }

    Stats stats() const {
        Stats total;
        for (const Segment* segment = segments_.first; segment; segment = segment->next) {
            const Stats stats = segment->frames.stats();
            total.used += segment->present_size - segment->metadata.size() - stats.free;
            total.free += stats.free;
            total.largest_free = std::max(total.largest_free, stats.largest_free);
        }
        return total;
    }

    /// Calls `visit(pages)` with each segment's PageRange. All those pages have per-page data.
    template <class Visit>
    void for_each_span(Visit visit) const {
        for (const Segment* segment = segments_.first; segment; segment = segment->next)
            visit(segment->pages);
    }

    // These two need no lock, but must not run during add_region().

    /// Returns the page's `PageDataSize` bytes of data, or null if no segment has the page. They
    /// are zero at first, and again after the page has held metadata.
    std::byte* byte_of(Physical page) const
        requires(PageDataSize != 0)
    {
        const Segment* segment = segments_.find(page);
        return segment ? segment->page_data(segment->index_of(page)) : nullptr;
    }

    /// The page must lie in some segment.
    bool would_reuse(Physical page, Physical latest) const
        requires AdvisesReuse<Frames> && Reserving<Frames>
    {
        return segments_.find(page)->frames.would_reuse(page, latest);
    }

    // The next three are for a heap that grows from this pool. deallocate() rejects lent pages.

    Region lend(size_t size) {
        const Physical first = allocate_below(size, page_size, no_ceiling);
        if (!first) return {};
        const Range pages{first, first + align_up(size, page_size)};
        const Segment& segment = *segments_.find(first);
        segment.mark(segment.ordinary, pages, false);
        return region_of(pages);
    }

    /// Returns the first run of lent pages within `pages`.
    Region lent_part(Region pages) const {
        for (const Segment* segment = segments_.first; segment; segment = segment->next) {
            const Range run =
                segment->first_run(range_of(pages), segment->present, &segment->ordinary);
            if (!run.empty()) return region_of(run);
        }
        return {};
    }

    /// Frees pages that lend() or lent_part() returned.
    void take_back(Region pages) {
        const Range run = range_of(pages);
        const Segment& segment = *segments_.find(run.begin);
        segment.mark(segment.ordinary, run, true);
        deallocate_run(run.begin, pages.size() / page_size);
    }

private:
    using Segment = pages::Segment<MadeReserving<Frames>, PageDataSize, WithRefcounts>;

    static Range range_of(Region region) {
        const Physical first{address_of(region.data())};
        return {first, first + region.size()};
    }

    static Region region_of(Range range) { return {pointer_to(range.begin.value), range.size()}; }

    [[gnu::noinline]] Physical allocate_slow_path() {
        for (; segments_.available(); segments_.pop_available())
            if (const Physical page = segments_.available()->take(page_size)) return page;
        return {};
    }

    [[gnu::noinline]] void deallocate_slow_path(Physical page) {
        Segment* segment = segments_.find(page);
        if (segment && segment->free_one(page)) return segments_.push_available(*segment);
        if constexpr (WithRefcounts)
            if (segment && segment->put_unless_last(segment->index_of(page)) != 0) return;
        deallocate_run(page, 1);
    }

    [[gnu::noinline]] void deallocate_run(Physical first, size_t count) {
        if (!first) return;
        Segment* segment = segments_.find(first);
        if (!segment || !segment->pages.holds(first, count))
            return report(Misuse::invalid_free, first.value, name);
        segments_.push_available(*segment);
        const size_t begin = segment->index_of(first);
        const bool is_ordinary =
            segment->ordinary.find_clear(begin, begin + count) == begin + count;
        if (WithRefcounts && !(is_ordinary && reclaims))
            return put_pages(*segment, begin, begin + count);
        if (!is_ordinary) return report(Misuse::invalid_free, first.value, name);
        segment->frames.deallocate(first, count * page_size);
    }

    /// Drops one reference from each page. If any page has none, it reports that and drops none.
    static void put_pages(Segment& segment, size_t begin, size_t end) {
        for (size_t index = begin; index < end; ++index)
            if (segment.refcount(index) == 0)
                return report(segment.ordinary.test(index) ? Misuse::double_free
                                                           : Misuse::invalid_free,
                              segment.pages.address(begin).value, name);
        for (size_t index = begin; index < end; ++index) segment.put(index);
    }

    Joining<Segment> segments_;
};

} // namespace mm::pages
