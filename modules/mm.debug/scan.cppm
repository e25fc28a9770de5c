// Finds the blocks to which nothing points, as Linux's kmemleak does. It is the mark phase of a
// conservative garbage collector: any aligned word that holds an address within a block counts as a
// pointer to it, and a block that has been reached is searched in its turn.
export module mm.debug:scan;
import mm;
import :record;

export namespace mm::debug {

class Scan {
public:
    /// `live` has every live block's record. The heap must stay locked for as long as this is used.
    explicit Scan(std::span<Record*> live) : live_(live) {
        const auto is_lower = [](const Record* left, const Record* right) {
            return left->begin < right->begin;
        };
        std::sort(live.data(), live.data() + live.size(), is_lower);
        for (Record* record : live) record->is_reached = false;
    }

    /// Sets `is_reached` for all that can be reached from the memory [begin, end).
    void reach_from(uintptr_t begin, uintptr_t end) {
        search(begin, end);
        while (const Record* record = pending_) {
            pending_ = record->next_in_queue;
            search(record->block.address, record->block_end());
        }
    }

    /// The live block that has `address` in it or in its margins, or null.
    Record* owner_of(uintptr_t address) const {
        Record* const* after =
            std::upper_bound(live_.data(), live_.data() + live_.size(), address,
                             [](uintptr_t at, const Record* record) { return at < record->begin; });
        return after != live_.data() && address < after[-1]->end ? after[-1] : nullptr;
    }

private:
    void search(uintptr_t begin, uintptr_t end) {
        using AliasingWord [[gnu::may_alias]] = uintptr_t;
        constexpr size_t step = sizeof(uintptr_t);
        for (uintptr_t at = align_up(begin, step); at + step <= end; at += step) {
            const uintptr_t word = *static_cast<const AliasingWord*>(pointer_to<void>(at));
            Record* record = owner_of(word);
            if (!record || record->is_reached ||
                word - record->block.address >= std::max<size_t>(record->block.size, 1))
                continue;
            record->is_reached = true;
            record->next_in_queue = std::exchange(pending_, record);
        }
    }

    std::span<Record*> live_;
    Record* pending_ = nullptr; // reached, but not yet searched
};

} // namespace mm::debug
