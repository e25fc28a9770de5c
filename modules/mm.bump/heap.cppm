// A bump heap: one cursor that only moves up.
//
//     begin                            cursor        end
//       | 12 for allocate(10) | 4 for 1 |    free     |
//
// allocate() rounds the size up, returns the cursor, and advances it. deallocate() does nothing.
// Blocks have no headers, so the whole first region is usable, and nothing can be freed. Each
// further region begins with four words of metadata, which link it to the older regions.
//
// Cost: a comparison and an addition; sizes round up to `Granule`.
// Do not choose it if the total that you ever allocate may exceed the memory that you have.
export module mm.bump:heap;
import mm.vocabulary;

export namespace mm::bump {

template <HeapSource Source = NoSource, size_t Granule = 4>
class Heap {
    /// Describes one region. The newest record is `current_`. Each older one is stored at the start
    /// of the region that was added after it.
    struct Record {
        uintptr_t begin = 0;
        uintptr_t cursor = 0;
        uintptr_t end = 0;
        Record* older = nullptr;

        void* bump(size_t size, size_t align) {
            const size_t gap = align > alignment ? (0 - cursor) & (align - 1) : 0;
            if (gap + size > end - cursor) return nullptr;
            cursor += gap + size;
            return pointer_to(cursor - size);
        }
    };

public:
    using Address = void*;
    static constexpr std::string_view name = "bump";
    static constexpr size_t alignment = Granule;
    static constexpr bool reclaims = false;
    static constexpr bool reentrant = true;

    constexpr Heap() = default;
    constexpr explicit Heap(Source& source) : source_(&source) {}

    void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        size = align_up(size, alignment);
        if (void* block = current_.bump(size, align)) return block;
        return allocate_slow_path(size, align);
    }

    /// Accepts any value and does nothing.
    void deallocate(void* /*block*/) {}

    bool add_region(Region region) {
        region = aligned_part(region, current_.end == 0 ? alignment : record_alignment);
        const uintptr_t begin = address_of(region.data());
        const uintptr_t end = begin + region.size();
        if (region.empty() || overlaps(begin, end)) return false;
        if (current_.end == 0) {
            current_ = {begin, begin, end, nullptr};
        } else if (begin == current_.end) {
            current_.end = end;
        } else {
            if (region.size() <= record_size) return false;
            Record* older = std::construct_at(pointer_to<Record>(begin), current_);
            current_ = {begin + record_size, begin + record_size, end, older};
        }
        return true;
    }

    /// The block's size is unknown, but the block ends at or before its region's cursor. Copying up
    /// to the cursor keeps all its contents and reads nothing outside the heap.
    void* reallocate(void* block, size_t size) {
        const uintptr_t address = address_of(block);
        for (const Record* record = &current_; record; record = record->older)
            if (address >= record->begin && address < record->cursor)
                return move_block(*this, block, record->cursor - address, size);
        report(Misuse::invalid_free, address, name);
        return nullptr;
    }

    Stats stats() const {
        Stats stats;
        for (const Record* record = &current_; record; record = record->older) {
            stats.used += record->cursor - record->begin;
            stats.count_free(record->end - record->cursor);
        }
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Record* record = &current_; record; record = record->older)
            if (record->cursor != record->end) visit(record->cursor, record->end - record->cursor);
    }

private:
    static constexpr size_t record_alignment = std::max(alignof(Record), alignment);
    static constexpr size_t record_size = align_up(sizeof(Record), alignment);

    /// Whether [begin, end) overlaps a region of the heap, or the record in front of one. A heap
    /// with a page source skips the search, because a source never hands out a page twice.
    bool overlaps(uintptr_t begin, uintptr_t end) const {
        for (const Record* record = &current_; record && !PageSource<Source>;
             record = record->older)
            if (begin < record->end && record->begin - (record->older ? record_size : 0) < end)
                return true;
        return false;
    }

    /// Takes more pages from the source, or else tries the older regions. Keeping this out of line
    /// saves the fast path 5%.
    [[gnu::noinline]] void* allocate_slow_path(size_t size, size_t align) {
        if constexpr (PageSource<Source>) {
            if (add_region(source_->take(size + align + record_size)))
                return current_.bump(size, align);
        }
        for (Record* record = current_.older; record; record = record->older)
            if (void* block = record->bump(size, align)) return block;
        return nullptr;
    }

    Record current_;
    Source* source_ = nullptr;
};

static_assert(CompleteHeap<Heap<>> && Reallocating<Heap<>> && Walkable<Heap<>>);

} // namespace mm::bump
