// How a pool adds a region. A frame allocator's range is fixed when it is built, so two segments
// are joined by building a larger one, which inherits the state of both. M is a segment's metadata:
//
//     at first                          [M . . . . . ]
//     1. the region gets a segment      [M . . . . . ][M . . ]
//     2. nearby segments are joined     [. M . . . . . . . .      ]   with slack for later regions
//     3. the metadata moves to an edge  [M . . . . . . . . .      ]   so that it splits no free run
//
// The part of a region that already lies inside a segment needs only step 3. If there is no room
// for the new metadata, that step is skipped until the next region is added.
//
// Cost: one step for each segment. Joining and moving copy the metadata, but the slack makes that
// rare.
export module mm.pages:joining;
import mm;
import :index;
import :segment;

namespace mm::pages {

template <class Segment>
class Joining : public SegmentIndex<Segment> {
public:
    /// Returns false if the region overlaps an earlier one, or is too small for its own metadata.
    [[gnu::cold]] bool add(Range region) {
        for (const Segment* segment = this->first; segment; segment = segment->next)
            if (!segment->first_run(region, segment->present).empty()) return false;
        if (!distribute(region)) return false;
        while (join_two()) {
        }
        for (Segment** link = &this->first; *link; link = &(*link)->next)
            if (has_metadata_inside(**link)) move_metadata(*link, region);
        this->rebuild();
        return true;
    }

private:
    /// Gives each part of the region to the segment that it lies in, or to a new one.
    bool distribute(Range rest) {
        bool is_used = false;
        for (Segment** link = &this->first; !rest.empty();) {
            Segment* segment = *link;
            if (segment && segment->range().end <= rest.begin) {
                link = &segment->next;
                continue;
            }
            const bool is_inside = segment && segment->range().begin <= rest.begin;
            Range part = rest;
            if (segment)
                part.end =
                    std::min(rest.end, is_inside ? segment->range().end : segment->range().begin);
            if (is_inside) segment->add_pages(part);
            if (is_inside || insert_segment(*link, part)) is_used = true;
            rest.begin = part.end;
        }
        return is_used;
    }

    bool insert_segment(Segment*& link, Range part) {
        MetadataSlot slot = spare_slot(part);
        if (!slot) slot = slot_at(part.begin, part);
        if (slot.pages.size() > part.size()) return false;
        Segment* segment = Segment::create(part, slot);
        segment->add_pages(part);
        if (!slot.pages.empty()) segment->frames.reserve(slot.pages.begin, slot.pages.size());
        segment->mark(segment->ordinary, slot.pages, false);
        segment->next = std::exchange(link, segment);
        return true;
    }

    /// Joins one pair of neighbouring segments. Returns false if no pair can be joined.
    bool join_two() {
        Physical floor; // the end of the previous segment
        for (Segment** link = &this->first; *link && (*link)->next; link = &(*link)->next) {
            const std::array pair{*link, (*link)->next};
            if (are_near(*pair[0], *pair[1])) {
                const Range range = range_for(*pair[0], *pair[1], floor);
                if (const MetadataSlot slot = find_slot(range, pair)) {
                    replace(*link, pair, range, slot);
                    return true;
                }
            }
            floor = pair[0]->range().end;
        }
        return false;
    }

    /// A hole inside a segment costs metadata, and each extra segment costs time, so larger
    /// segments are joined across larger holes. An allocator that never frees may keep only a short
    /// list of runs, so its segments are joined only if they touch.
    static bool are_near(const Segment& low, const Segment& high) {
        const size_t smaller = std::min(low.present_size, high.present_size);
        const size_t widest = 2 * std::clamp(smaller, 2 * mib, 128 * mib);
        return high.range().begin - low.range().end <= (Segment::reclaims ? widest : 0);
    }

    /// Returns the range of the joined segment. It includes a quarter more as slack on the side of
    /// the smaller segment, because memory is being added in that direction.
    static Range range_for(const Segment& low, const Segment& high, Physical floor) {
        constexpr Physical top{0 - page_size};
        const Physical ceiling = high.next ? high.next->range().begin : top;
        Range range{low.range().begin, high.range().end};
        const size_t slack = Segment::reclaims ? align_down(range.size() / 4, page_size) : 0;
        if (low.pages.count < high.pages.count)
            range.begin = range.begin - std::min(slack, range.begin - floor);
        else
            range.end = range.end + std::min(slack, ceiling - range.end);
        return range;
    }

    static bool has_metadata_inside(const Segment& segment) {
        return !segment.metadata.empty() &&
               segment.is_present(segment.metadata.begin - page_size) &&
               segment.is_present(segment.metadata.end);
    }

    /// Moves the metadata to one end of a run of present pages. If it can, it avoids the end at
    /// which the region `newest` was added.
    static void move_metadata(Segment*& link, Range newest) {
        Segment& segment = *link;
        const size_t size = segment.metadata.size();
        Physical place;
        segment.for_each_run(segment.present, nullptr, [&](Range run) {
            std::array ends{run.begin, run.end - size};
            if (run.begin == newest.begin) std::swap(ends[0], ends[1]);
            for (const Physical end : ends)
                if (!place && run.size() >= size && segment.frames.reserve(end, size)) place = end;
        });
        if (place)
            replace(link, std::array{&segment}, segment.range(), slot_at(place, segment.range()));
    }

    static void replace(Segment*& link, std::span<Segment* const> old_segments, Range range,
                        MetadataSlot slot) {
        link = Segment::create(range, slot);
        link->next = old_segments.back()->next;
        link->inherit(old_segments);
    }

    // These three find a place for the metadata of a segment that covers `range`.

    static MetadataSlot slot_at(Physical first, Range range) {
        return {first.value, {first, first + align_up(Segment::metadata_size(range), page_size)}};
    }

    MetadataSlot spare_slot(Range range) {
        const size_t size = Segment::metadata_size(range);
        if (size > spare_.size() - spare_used_) return {};
        return {address_of(&spare_[std::exchange(spare_used_, spare_used_ + size)]), {}};
    }

    MetadataSlot find_slot(Range range, std::span<Segment* const> segments) {
        MetadataSlot slot = spare_slot(range);
        for (Segment* segment : segments)
            if (!slot) slot = slot_at(segment->take(Segment::metadata_size(range)), range);
        return slot;
    }

    size_t spare_used_ = 0;
    /// Holds metadata while it fits, so that a small pool spends none of its pages on that.
    alignas(Segment) std::array<std::byte, page_size> spare_{};
};

} // namespace mm::pages
