// What a checked heap knows of each block, and the table that finds it by address.
export module mm.debug:record;
import mm;

export namespace mm::debug {

struct Record {
    /// There is a canary at each end, so that an overrun from either side damages one first. seal()
    /// sets both, and is_sealed() verifies them.
    uintptr_t front_canary;
    Record* next_in_bucket;
    Record* next_in_queue; // of the quarantine if freed, of a Scan if live
    BlockHistory block;
    uintptr_t begin; // of all the memory that was taken for the block
    uintptr_t end;
    uint32_t serial;
    bool is_freed;
    bool is_reached; // by the last Scan
    uintptr_t back_canary;

    inline uintptr_t block_end() const { return block.address + block.size; }
    inline void seal() { front_canary = back_canary = ~address_of(this); }
    inline bool is_sealed() const {
        return front_canary == ~address_of(this) && back_canary == front_canary;
    }
};

/// A hash table of records. A lookup never dereferences the block's pointer, so any value is safe.
class RecordTable {
public:
    inline void insert(Record& record) {
        record.next_in_bucket = std::exchange(buckets_[bucket_of(record.block.address)], &record);
    }

    /// Returns the link in the hash chain that points to the block's record, to a damaged record,
    /// or to null.
    inline Record** find(uintptr_t block) {
        Record** link = &buckets_[bucket_of(block)];
        while (*link && (*link)->is_sealed() && (*link)->block.address != block)
            link = &(*link)->next_in_bucket;
        return link;
    }

    inline const Record* find(uintptr_t block) const {
        return *const_cast<RecordTable*>(this)->find(block);
    }

    /// Visits every intact record that it can reach. Returns a damaged record if it meets one, or
    /// null.
    template <class Visit>
    const Record* for_each(Visit visit) const {
        const Record* damaged = nullptr;
        for (Record* record : buckets_) {
            for (; record && record->is_sealed(); record = record->next_in_bucket) visit(*record);
            if (record) damaged = record;
        }
        return damaged;
    }

private:
    static constexpr unsigned bucket_bits = 12;

    static constexpr size_t bucket_of(uintptr_t block) {
        return static_cast<uint32_t>(block) * 0x9E3779B1U >> (32 - bucket_bits);
    }

    std::array<Record*, size_t{1} << bucket_bits> buckets_{};
};

} // namespace mm::debug
