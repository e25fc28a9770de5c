// Tracks the memory that a heap owns, as regions that neither overlap nor touch.
//
//     begin | pad | lead | the heap's blocks ...               | Record | pad | end
//                        ^ start_of(begin)                     ^ stop_of(end)
//
// Each region ends in its own metadata, a Record. The records form a treap (Seidel and Aragon): a
// binary search tree by address, in which no child has a higher priority than its parent. A
// record's priority is a hash of its address, which keeps the tree as shallow as a random one.
//
// Cost: four words for each region; time is logarithmic in the number of regions.
export module mm.regions;
import mm.vocabulary;

export namespace mm {

/// A heap that coalesces a new region with adjacent ones, and refuses a region that overlaps memory
/// it already has. The heap declares this with `joins_regions = true`, and can use the class
/// Regions for the bookkeeping.
template <class A>
concept JoinsRegions = TakesRegions<A> && requires { requires A::joins_regions; };

/// A region's first block begins on a multiple of `Alignment`, after at least `Lead` bytes. TLSF
/// uses those bytes for that block's boundary tag.
template <size_t Alignment, size_t Lead = 0>
class Regions {
public:
    struct Record {
        uintptr_t begin;
        uintptr_t end;
        Record* lower = nullptr;
        Record* higher = nullptr;
    };

    /// The range [start, stop) that add() makes available for blocks. If the new region was
    /// coalesced with a neighbour, the range extends to that neighbour's blocks.
    struct Gain {
        uintptr_t start = 0;
        uintptr_t stop = 0;
        bool joins_lower = false;
        bool joins_higher = false;

        explicit operator bool() const { return start != 0; }
    };

    /// The bytes of padding and metadata in a region whose ends are aligned.
    static constexpr size_t overhead =
        align_up(Lead, Alignment) + align_up(sizeof(Record), Alignment);

    static constexpr uintptr_t start_of(uintptr_t begin) {
        return align_up(begin + Lead, Alignment);
    }
    static constexpr uintptr_t stop_of(uintptr_t end) {
        return align_down(end - sizeof(Record), Alignment);
    }

    /// Adds a region, and coalesces it with adjacent ones. Returns an empty Gain if the region
    /// overlaps another, or would give the heap fewer than `least` bytes.
    Gain add(Region region, size_t least) {
        const uintptr_t given = address_of(region.data());
        const uintptr_t begin = std::max<uintptr_t>(given, Alignment); // no block may be null
        const uintptr_t end = given + std::min<size_t>(region.size(), ~given);
        if (end <= begin || end - begin < sizeof(Record)) return {};
        Record* lower = first_ending_after(begin - 1);
        Record* higher = first_ending_after(begin);
        if (higher && higher->begin < end) return {};
        if (lower == higher) lower = nullptr;
        if (higher && higher->begin != end) higher = nullptr;

        const Gain gain{lower ? address_of(lower) : start_of(begin),
                        higher ? start_of(end) : stop_of(end), lower != nullptr, higher != nullptr};
        if (gain.stop < gain.start || gain.stop - gain.start < least) return {};
        const uintptr_t first = lower ? lower->begin : begin;
        if (lower) erase(lower);
        if (higher)
            higher->begin = first;
        else
            insert(first, end);
        return gain;
    }

    /// Takes [begin, end) out of its region, and returns a copy of the region's old record. What
    /// remains on either side must be empty, or large enough to be a region.
    Record remove(uintptr_t begin, uintptr_t end) {
        Record* record = first_ending_after(begin);
        const Record whole = *record;
        if (end == whole.end)
            erase(record);
        else
            record->begin = end;
        if (begin != whole.begin) insert(whole.begin, begin);
        return whole;
    }

    /// Returns the whole pages that remove() may take from the free block [start, stop), which may
    /// be none. On each side of those pages, the heap keeps either nothing of the block or at least
    /// `least` bytes.
    Region pages_in(uintptr_t start, uintptr_t stop, size_t least) const {
        const size_t margin = least + sizeof(Record) + Alignment;
        const Record* region = first_ending_after(start);
        const bool is_first = start == start_of(region->begin) && region->begin % page_size == 0;
        const bool is_last = stop == address_of(region) && region->end % page_size == 0;
        const uintptr_t begin = is_first ? region->begin : align_up(start + margin, page_size);
        const uintptr_t end = is_last ? region->end : align_down(stop - margin, page_size);
        return stop - start > 2 * margin && begin < end ? Region{pointer_to(begin), end - begin}
                                                        : Region{};
    }

    /// Returns the region that holds `address`, or else the next one; null if there is none.
    Record* first_ending_after(uintptr_t address) const {
        Record* found = nullptr;
        for (Record* record = root_; record;) {
            if (record->end > address) found = record;
            record = record->end > address ? record->lower : record->higher;
        }
        return found;
    }

private:
    static uint32_t priority_of(const Record* record) {
        const uint32_t mixed = static_cast<uint32_t>(address_of(record)) * 0x9E3779B1U;
        return (mixed ^ mixed >> 16) * 0x85EBCA6BU;
    }

    /// Returns the pointer that leads to the record, or to where its priority would put it.
    Record** place_of(const Record* record) {
        Record** link = &root_;
        while (*link && *link != record && priority_of(*link) >= priority_of(record))
            link = record < *link ? &(*link)->lower : &(*link)->higher;
        return link;
    }

    /// Inserts a record for [begin, end). The subtree that was in its place is split by address,
    /// and the two halves become the record's children.
    void insert(uintptr_t begin, uintptr_t end) {
        Record* record = std::construct_at(pointer_to<Record>(stop_of(end)), Record{begin, end});
        Record** lower = &record->lower;
        Record** higher = &record->higher;
        for (Record* rest = std::exchange(*place_of(record), record); rest;) {
            Record**& side = rest < record ? lower : higher;
            *side = rest;
            side = rest < record ? &rest->higher : &rest->lower;
            rest = *side;
        }
        *lower = *higher = nullptr;
    }

    /// Removes a record, and joins its two subtrees in order of priority to take its place.
    void erase(const Record* record) {
        Record** link = place_of(record);
        Record* lower = record->lower;
        Record* higher = record->higher;
        while (lower && higher) {
            const bool lower_is_parent = priority_of(lower) > priority_of(higher);
            Record*& parent = lower_is_parent ? lower : higher;
            *link = parent;
            link = lower_is_parent ? &parent->higher : &parent->lower;
            parent = *link;
        }
        *link = lower ? lower : higher;
    }

    Record* root_ = nullptr;
};

} // namespace mm
