// RAM above 4 GiB, which only PAE's tables can reach. no_high.cppm is this partition without PAE.
export module memory:high;
import arch;
import boot;
import mm.banks;
import mm.linked;
import mm.paging;
import :machine;

export namespace memory {

/// The address of a frame that is reached only through page tables.
using Frame = mm::paging::WidePhysical;

using Banks = mm::Banks<mm::linked::ChosenFrames>;

namespace guarded {
constinit Guarded<Banks> banks;
}

class HighFrames {
public:
    /// Takes over the RAM that the processor can address, as far as its metadata fits in low
    /// memory.
    static void init(boot::MemoryMap& map) {
        const uint64_t addressed = uint64_t{1} << arch::physical_address_bits();
        size_t metadata_size = 0;
        for (size_t bank = 0; bank < Banks::most && Banks::start_of(bank) < addressed; ++bank) {
            const boot::Range range{Banks::start_of(bank), Banks::start_of(bank + 1)};
            if (!open_bank(map, bank, range, metadata_size)) break;
            ram_limit = range.end;
        }
    }

    /// Allocates contiguous frames, or returns null.
    static inline Frame take(size_t count) { return Frame{guarded::banks->allocate(count)}; }
    static inline bool has(Frame frame) { return frame.value >= boot::four_gib; }
    static void give_back(Frame first, size_t count) {
        guarded::banks->deallocate(first.value, count);
    }

    /// Returns the end of the highest frame, or 0 if there is no RAM above 4 GiB.
    static uint64_t end() { return last_end; }

    static FrameCounts counts() {
        FrameCounts counts;
        guarded::banks->for_each([&](const auto& frames) { counts.add(frames.stats()); });
        return counts;
    }

    template <class Visit>
    static void walk_free(Visit visit) {
        guarded::banks->walk_free(visit);
    }

    static bool check() {
        bool is_consistent = true;
        guarded::banks->for_each([&](const auto& frames) { is_consistent &= mm::check(frames); });
        return is_consistent;
    }

private:
    /// The metadata is limited because page tables need the rest of low memory.
    static constexpr size_t metadata_limit = arch::low_memory_size / 4;

    /// Returns false if there is no room for the bank's metadata. `metadata_size` is the running
    /// total for all banks, in bytes.
    static bool open_bank(boot::MemoryMap& map, size_t bank, boot::Range range,
                          size_t& metadata_size) {
        const boot::Range last = map.find_room(1, range);
        if (last.empty()) return true;
        const size_t size = last.end - range.begin;
        const size_t needed = Banks::words_needed(size) * sizeof(support::Word);
        const boot::Range room = map.find_room(needed, {0, arch::low_memory_size});
        metadata_size += needed;
        if (room.empty() || metadata_size > metadata_limit) return false;
        map.reserve(room, "frame-map");

        const Lock lock;
        Banks& banks = guarded::banks.open(lock);
        banks.open(bank, size,
                   arch::low_pointer<support::Word>({static_cast<uintptr_t>(room.begin)}));
        map.for_each_free(range, [&](boot::Range run) { banks.add_region(run.begin, run.size()); });
        last_end = last.end;
        return true;
    }

    static inline constinit uint64_t last_end = 0;
};

} // namespace memory
