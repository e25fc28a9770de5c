// A bump heap: one cursor that only moves up.
//
//     begin                            cursor        end
//       | 12 for allocate(10) | 4 for 1 |    free     |
//
// allocate() rounds the size up, returns the cursor, and moves it on. deallocate() does nothing.
// Blocks have no headers, so every byte of the first region can be had, and nothing can be freed.
// Each further region spends four words on the record that links it in.
//
// Cost: a comparison and an addition; sizes round up to `Granule`.
// Do not choose it if the total that you ever allocate may exceed the memory that you have.
export module mm.bump:heap;
import mm.vocabulary;

export namespace mm::bump {

template <HeapSource Source = NoSource, size_t Granule = 4>
class Heap {
    /// One region.
    struct Span {
        uintptr_t begin = 0;
        uintptr_t cursor = 0;
        uintptr_t end = 0;
        Span* older = nullptr;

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
        return allocate_elsewhere(size, align);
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
            Span* older = std::construct_at(pointer_to<Span>(begin), current_);
            current_ = {begin + record_size, begin + record_size, end, older};
        }
        return true;
    }

    /// The block's size is unknown, but it ends at or before its region's cursor. Copying up to
    /// there keeps all its contents and reads nothing outside the heap.
    void* reallocate(void* block, size_t size) {
        const uintptr_t address = address_of(block);
        for (const Span* span = &current_; span; span = span->older)
            if (address >= span->begin && address < span->cursor)
                return move_block(*this, block, span->cursor - address, size);
        report(Misuse::invalid_free, address, name);
        return nullptr;
    }

    Stats stats() const {
        Stats stats;
        for (const Span* span = &current_; span; span = span->older) {
            stats.used += span->cursor - span->begin;
            stats.count_free(span->end - span->cursor);
        }
        return stats;
    }

    template <class Visit>
    void walk_free(Visit visit) const {
        for (const Span* span = &current_; span; span = span->older)
            if (span->cursor != span->end) visit(span->cursor, span->end - span->cursor);
    }

private:
    static constexpr size_t record_alignment = std::max(alignof(Span), alignment);
    static constexpr size_t record_size = align_up(sizeof(Span), alignment);

    /// A source lends no page twice. Every region but the first has a record before it.
    bool overlaps(uintptr_t begin, uintptr_t end) const {
        for (const Span* span = &current_; span && !PageSource<Source>; span = span->older)
            if (begin < span->end && span->begin - (span->older ? record_size : 0) < end)
                return true;
        return false;
    }

    /// Apart, which saves the usual call 5%.
    [[gnu::noinline]] void* allocate_elsewhere(size_t size, size_t align) {
        if constexpr (PageSource<Source>) {
            if (add_region(source_->take(size + align + record_size)))
                return current_.bump(size, align);
        }
        for (Span* span = current_.older; span; span = span->older)
            if (void* block = span->bump(size, align)) return block;
        return nullptr;
    }

    Span current_;
    Source* source_ = nullptr;
};

static_assert(CompleteHeap<Heap<>> && Reallocating<Heap<>> && Walkable<Heap<>>);

} // namespace mm::bump
