// The kernel as the host of mm::debug::CheckedPages.
export module memory:frame_checks;
import config;
import mm.debug;
import :machine;

export namespace memory {

struct FrameHost {
    using Record = mm::debug::PageRecord;

    static constexpr bool poisons = config::debug_poison;
    static constexpr size_t quarantine_size = config::debug_quarantine_size;

    /// `storage` has room for `count` records.
    static void attach(Record* storage, size_t count) {
        __builtin_memset(storage, 0, count * sizeof(Record));
        records = storage;
        range = {{}, count};
    }

    static Record* record_of(const auto& /*frames*/, mm::Physical frame) {
        return range.holds(frame, 1) ? &records[range.index(frame)] : nullptr;
    }

    static void for_each_span(const auto& /*frames*/, auto visit) { visit(range); }

    // These two use the page tables, which import this partition, so they are in frame_checks.cpp.
    static void* reach(mm::Physical frame);
    static void leave(void* contents);

private:
    static inline constinit mm::PageRange<mm::Physical> range;
    static inline constinit Record* records = nullptr;
};

/// Returns the backtrace of the function into which this one is inlined.
[[gnu::always_inline]] inline mm::Backtrace callers() {
    mm::Backtrace found{mm::address_of(__builtin_return_address(0))};
    fill_backtrace(mm::address_of(__builtin_frame_address(0)), found);
    return found;
}

} // namespace memory
