// The checks that a Checked heap can apply. Each sees a block when it is allocated, when it is
// freed, and when its memory finally goes back to the heap.
export module mm.debug:checks;
import mm;
import :record;

namespace mm::debug {

/// The first byte of [begin, end) that is not `byte`, or `end`.
inline uintptr_t find_mismatch(uintptr_t begin, uintptr_t end, uint8_t byte) {
    using AliasingWord [[gnu::may_alias]] = size_t;
    const auto differs = [byte](uintptr_t at) { return *pointer_to<uint8_t>(at) != byte; };
    for (; begin != end && begin % sizeof(size_t) != 0; ++begin)
        if (differs(begin)) return begin;
    const size_t word = ~size_t{0} / 0xFF * byte;
    const uintptr_t last_word = align_down(end, sizeof word);
    while (begin < last_word && *static_cast<AliasingWord*>(pointer_to<void>(begin)) == word)
        begin += sizeof word;
    while (begin != end && !differs(begin)) ++begin;
    return begin;
}

inline void fill(uintptr_t begin, uintptr_t end, uint8_t byte) {
    __builtin_memset(pointer_to(begin), byte, end - begin);
}

export struct Damage {
    Misuse kind;
    uintptr_t address;
};

/// The base class of every check. It checks nothing, so it also stands in for a check that is off.
export struct NoCheck {
    static constexpr size_t margin = 0; // bytes that the check needs on each side of a block

    static inline void on_allocate(const Record& /*record*/) {}
    static inline void on_free(const Record& /*record*/) {}
    static inline void on_release(const Record& /*record*/) {}
    static inline std::optional<Damage> inspect(const Record& /*record*/) { return std::nullopt; }
};

/// Puts a known pattern on both sides of the block. The rear zone starts right after the last byte.
export struct RedZones : NoCheck {
    static constexpr size_t margin = 16;
    static constexpr uint8_t pattern = 0xCC;

    static inline void on_allocate(const Record& record) {
        fill(record.block.address - margin, record.block.address, pattern);
        fill(record.block_end(), record.end, pattern);
    }

    static inline std::optional<Damage> inspect(const Record& record) {
        const uintptr_t block = record.block.address;
        if (const uintptr_t at = find_mismatch(block - margin, block, pattern); at != block)
            return Damage{Misuse::underflow, at};
        if (const uintptr_t at = find_mismatch(record.block_end(), record.end, pattern);
            at != record.end)
            return Damage{Misuse::overflow, at};
        return std::nullopt;
    }
};

/// Fills new and freed blocks, so that reading uninitialised or freed memory gives recognisable
/// values. A write to a freed block is detected while the block is in quarantine. The values are
/// those of Linux's SLUB.
export struct Poison : NoCheck {
    static constexpr uint8_t fresh = 0x5A;
    static constexpr uint8_t freed = 0x6B;

    static inline void on_allocate(const Record& record) {
        fill(record.block.address, record.block_end(), fresh);
    }
    static inline void on_free(const Record& record) {
        fill(record.block.address, record.block_end(), freed);
    }

    static inline std::optional<Damage> inspect(const Record& record) {
        if (!record.is_freed) return std::nullopt;
        const uintptr_t at = find_mismatch(record.block.address, record.block_end(), freed);
        if (at == record.block_end()) return std::nullopt;
        return Damage{Misuse::use_after_free, at};
    }
};

/// Tells the address sanitizer's Shadow which bytes may be touched.
export template <auto& Map, size_t Margin = 16>
struct Shadowed : NoCheck {
    static constexpr size_t margin = Margin;

    static void on_allocate(const Record& record) {
        Map.forbid(record.begin, record.block.address);
        Map.forbid(record.block_end(), record.end);
    }
    static void on_free(const Record& record) { Map.forbid(record.block.address, record.end); }
    static void on_release(const Record& record) { Map.allow(record.begin, record.end); }
};

} // namespace mm::debug
