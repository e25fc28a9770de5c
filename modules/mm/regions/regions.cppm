// The memory that a heap has, as regions that neither overlap nor touch.
//
//     begin | pad | lead | the heap's blocks ...               | Record | pad | end
//                        ^ start_of(begin)                     ^ stop_of(end)
//
// Each region ends in its own record. The records form a treap (Seidel and Aragon): a search tree
// by address, and a heap by a hash of the address, which keeps it as shallow as a random tree.
//
// Cost: four words for each region; steps in proportion to the logarithm of their number.
export module mm.regions;
import mm.vocabulary;

export namespace mm {

/// A heap that joins a region to those that it touches, and refuses one that overlaps what it has.
/// It says so with `joins_regions = true`, and Regions can keep its books.
template <class A>
concept JoinsRegions = TakesRegions<A> && requires { requires A::joins_regions; };

/// The heap's part of a region begins on a multiple of `Alignment`, after at least `Lead` bytes.
template <size_t Alignment, size_t Lead = 0>
class Regions {
public:
    struct Record {
        uintptr_t begin;
        uintptr_t end;
        Record* lower = nullptr;
        Record* higher = nullptr;
    };

    /// What the heap gains by add(). Where it joins a neighbour, it reaches to that one's blocks.
    struct Gain {
        uintptr_t start = 0;
        uintptr_t stop = 0;
        bool joins_lower = false;
        bool joins_higher = false;

        explicit operator bool() const { return start != 0; }
    };

    /// What a region whose ends are aligned loses.
    static constexpr size_t overhead =
        align_up(Lead, Alignment) + align_up(sizeof(Record), Alignment);

    static constexpr uintptr_t start_of(uintptr_t begin) {
        return align_up(begin + Lead, Alignment);
    }
    static constexpr uintptr_t stop_of(uintptr_t end) {
        return align_down(end - sizeof(Record), Alignment);
    }

    /// Refuses a region that overlaps another, or from which the heap gains under `least` bytes.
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

    /// Takes [begin, end) out of its region, and returns that region as it was. What remains on
    /// either side must be nothing, or large enough for a region.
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

    /// The whole pages that remove() may take from a free stretch [start, stop), so that on either
    /// side the heap keeps nothing of it, or at least `least` bytes. It may be empty.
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

    /// The region that holds `address`, or else the next one; null if there is none.
    Record* first_ending_after(uintptr_t address) const {
        Record* found = nullptr;
        for (Record* record = root_; record;) {
            if (record->end > address) found = record;
            record = record->end > address ? record->lower : record->higher;
        }
        return found;
    }

private:
    static uint32_t rank_of(const Record* record) {
        const uint32_t mixed = static_cast<uint32_t>(address_of(record)) * 0x9E3779B1U;
        return (mixed ^ mixed >> 16) * 0x85EBCA6BU;
    }

    /// The link to where the record is, or where its rank would put it.
    Record** place_of(const Record* record) {
        Record** link = &root_;
        while (*link && *link != record && rank_of(*link) >= rank_of(record))
            link = record < *link ? &(*link)->lower : &(*link)->higher;
        return link;
    }

    /// Splits the subtree that is in its place into its two children.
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

    /// Zips its two children into one subtree.
    void erase(const Record* record) {
        Record** link = place_of(record);
        Record* lower = record->lower;
        Record* higher = record->higher;
        while (lower && higher) {
            const bool lower_leads = rank_of(lower) > rank_of(higher);
            Record*& leader = lower_leads ? lower : higher;
            *link = leader;
            link = lower_leads ? &leader->higher : &leader->lower;
            leader = *link;
        }
        *link = lower ? lower : higher;
    }

    Record* root_ = nullptr;
};

} // namespace mm
