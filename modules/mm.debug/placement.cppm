// Where a Checked heap puts a block and its record. acquire() sets the record's `block.address`,
// `begin` and `end`, all multiples of 8.
export module mm.debug:placement;
import mm;
import :record;

export namespace mm::debug {

/// Puts everything in one block of the heap:
///
///     | alignment gap | record | margin | block | margin |
struct InHeap {
    static constexpr bool keeps_freed_memory = true;

    template <Heap H>
    static Record* acquire(H& heap, size_t size, size_t align, size_t margin) {
        const size_t before = align_up(sizeof(Record) + margin, align);
        const size_t total = before + align_up(size + margin, 8);
        const uintptr_t begin = address_of(heap.allocate(total, align));
        if (begin == 0) return nullptr;
        auto* record = pointer_to<Record>(begin + before - margin - sizeof(Record));
        record->block.address = begin + before;
        record->begin = begin;
        record->end = begin + total;
        return record;
    }

    static inline void retire(const Record& /*record*/) {}

    template <Heap H>
    static void release(H& heap, Record* record) {
        heap.deallocate(pointer_to(record->begin));
    }
};

/// Gives each block its own pages, followed by a guard page:
///
///     | unused | margin | block | unmapped guard page |
///
/// The block ends as near the guard page as its alignment allows, and is itself unmapped when it is
/// freed. Its record is in the heap, so the record stays readable after that. `Pages` is a
/// vmalloc::Areas.
template <auto& Pages>
struct BeforeGuardPage {
    static constexpr bool keeps_freed_memory = false;

    template <Heap H>
    static Record* acquire(H& heap, size_t size, size_t align, size_t margin) {
        const size_t total = align_up(align_up(margin, align) + size, page_size);
        auto* record = static_cast<Record*>(heap.allocate(sizeof(Record), alignof(Record)));
        const uintptr_t begin =
            record ? Pages.allocate(total, std::max(align, page_size)).value : 0;
        if (begin == 0) {
            heap.deallocate(record);
            return nullptr;
        }
        record->block.address = align_down(begin + total - size, align);
        record->begin = begin;
        record->end = begin + total;
        return record;
    }

    static void retire(const Record& record) {
        Pages.vacate({record.begin}, record.end - record.begin);
    }

    template <Heap H>
    static void release(H& heap, Record* record) {
        Pages.release_vacant({record->begin});
        heap.deallocate(record);
    }
};

} // namespace mm::debug
