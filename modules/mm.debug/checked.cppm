// The wrapper that keeps a record of every block, over any heap.
//
//     allocate -> live -> deallocate -> in quarantine -> released to the heap
//
// The records alone catch a double free, and a free of an interior or foreign pointer. They also
// give every report the block's size and backtraces. The checks in checks.cppm build on them. The
// quarantine delays reuse, so that a stale pointer still refers to its own freed block.
//
// Cost: a record of 22 words for each block, and a hash table of 16 KiB on i386.
export module mm.debug:checked;
import mm;
import :checks;
import :placement;
import :record;

export namespace mm::debug {

/// A tracer captures the backtrace of the heap's caller. This one captures nothing.
struct NoTracer {
    static inline void capture(Backtrace& /*into*/) {}
};

/// The live blocks that one call site allocated.
struct Site {
    uintptr_t caller = 0;
    size_t blocks = 0;
    size_t bytes = 0;
};

/// `Quarantine` is in bytes, and may be 0.
template <Heap Inner, class Placement, class Tracer, size_t Quarantine, class... Checks>
class Checked : public Wrapper<Inner> {
public:
    using Wrapper<Inner>::Wrapper;
    using Wrapper<Inner>::name;
    static constexpr size_t alignment = std::max<size_t>(Inner::alignment, 8);

    void* allocate(size_t size, size_t align) {
        if (!is_sensible(size, align)) return nullptr;
        align = std::max(align, alignment);
        Record* record = Placement::acquire(this->inner(), size, align, margin);
        if (!record && oldest_) {
            shrink_quarantine(0);
            record = Placement::acquire(this->inner(), size, align, margin);
        }
        if (!record) return nullptr;
        record->block = {.address = record->block.address, .size = size};
        tracer.capture(record->block.allocated_by);
        record->serial = ++serial_;
        record->is_freed = false;
        record->seal();
        table_.insert(*record);
        live_bytes_ += size;
        (Checks::on_allocate(*record), ...);
        return pointer_to(record->block.address);
    }

    /// A block with damaged red zones is reported, and then freed anyway.
    void deallocate(void* block) {
        if (!block) return;
        Record* record = *table_.find(address_of(block));
        if (!is_live(record, address_of(block), Misuse::double_free)) return;
        const bool sound = inspect(*record);
        tracer.capture(record->block.freed_by);
        record->is_freed = true;
        live_bytes_ -= record->block.size;
        (Checks::on_free(*record), ...);
        Placement::retire(*record);
        if (Quarantine == 0 || !sound) return release(record);

        record->next_in_queue = nullptr;
        (oldest_ ? newest_->next_in_queue : oldest_) = record;
        newest_ = record;
        quarantined_ += record->end - record->begin;
        // The newest block stays, however large it is.
        shrink_quarantine(std::max<size_t>(Quarantine, record->end - record->begin));
    }

    /// Returns exactly the size that was requested, because the rest is red zone. So realloc always
    /// moves a block.
    size_t size_of(const void* block) const {
        const Record* record = table_.find(address_of(block));
        return is_live(record, address_of(block), Misuse::use_after_free) ? record->block.size : 0;
    }

    /// Records, margins and the quarantine count as neither used nor free.
    Stats stats() const {
        Stats stats = this->inner().stats();
        stats.used = live_bytes_;
        return stats;
    }

    void trim() {
        shrink_quarantine(0);
        mm::trim(this->inner());
    }

    bool check() const {
        bool sound = true;
        const Record* damaged =
            table_.for_each([&](const Record& record) { sound = sound && inspect(record); });
        if (damaged) report(Misuse::corruption, address_of(damaged), name);
        return sound && !damaged && mm::check(this->inner());
    }

    /// Diagnoses an access to `address` as an overflow, an underflow or a use after free. Returns
    /// nothing if the address is inside a live block, or is not near any block.
    std::optional<Report> explain(uintptr_t address) const {
        const Record* record = record_containing(address);
        if (!record) return std::nullopt;
        const BlockHistory& block = record->block;
        const bool inside = address - block.address < block.size;
        if (inside && !record->is_freed) return std::nullopt;
        const Misuse kind = inside                    ? Misuse::use_after_free
                            : address < block.address ? Misuse::underflow
                                                      : Misuse::overflow;
        return Report{kind, address, name, &block};
    }

    /// Blocks allocated from now on are "since the mark".
    void mark() { mark_ = serial_; }

    /// Calls `visit(site)` for each caller that has live blocks, in address order.
    template <class Visit>
    void for_each_site(bool since_mark, Visit visit) const {
        for_each_site_where(
            [&](const Record& record) {
                return !since_mark || record.serial - mark_ - 1 < serial_ - mark_;
            },
            visit);
    }

    /// Does the same for only those blocks for which `wanted(record)` is true.
    template <class Wanted, class Visit>
    void for_each_site_where(Wanted wanted, Visit visit) const {
        for (uintptr_t floor = 0;;) {
            Site site;
            for_each_live([&](const Record& record) {
                const uintptr_t caller = record.block.allocated_by[0];
                if (!wanted(record) || caller < floor) return;
                if (site.blocks == 0 || caller < site.caller) site = {caller};
                if (caller != site.caller) return;
                ++site.blocks;
                site.bytes += record.block.size;
            });
            if (site.blocks == 0) return;
            visit(site);
            floor = site.caller + 1;
        }
    }

    template <class Visit>
    void for_each_live(Visit visit) const {
        table_.for_each([&](Record& record) {
            if (!record.is_freed) visit(record);
        });
    }

    Tracer tracer{};

private:
    static constexpr size_t margin = std::max({size_t{0}, Checks::margin...});

    [[gnu::cold]] void report_call(Report details) const {
        Backtrace now{};
        tracer.capture(now);
        details.caller = now[0];
        report(details);
    }

    bool inspect(const Record& record) const {
        if (record.is_freed && !Placement::keeps_freed_memory) return true;
        std::optional<Damage> damage;
        ((damage = damage ? damage : Checks::inspect(record)), ...);
        if (!damage) return true;
        report_call({damage->kind, damage->address, name, &record.block});
        return false;
    }

    const Record* record_containing(uintptr_t address) const {
        constexpr size_t guard = Placement::keeps_freed_memory ? 0 : page_size;
        const Record* found = nullptr;
        table_.for_each([&](const Record& record) {
            if (address - record.begin < record.end - record.begin + guard) found = &record;
        });
        return found;
    }

    bool is_live(const Record* record, uintptr_t address, Misuse if_freed) const {
        if (record && record->is_sealed() && !record->is_freed) return true;
        report_call(diagnose(record, address, if_freed));
        return false;
    }

    [[gnu::cold]] Report diagnose(const Record* record, uintptr_t address, Misuse if_freed) const {
        if (record && !record->is_sealed()) return {Misuse::corruption, address_of(record), name};
        if (record) return {if_freed, address, name, &record->block};
        if (const Record* found = record_containing(address))
            return {Misuse::invalid_free, address, name, &found->block};
        for (size_t age = 1; age <= released_.size(); ++age) {
            const BlockHistory& block = released_[(released_count_ - age) % released_.size()];
            if (block.address == address) return {if_freed, address, name, &block};
        }
        return {Misuse::invalid_free, address, name};
    }

    void shrink_quarantine(size_t limit) {
        while (oldest_ && quarantined_ > limit) {
            Record* record = oldest_;
            if (!record->is_sealed()) {
                // The record's next pointer cannot be trusted, so the rest of the queue leaks.
                oldest_ = nullptr;
                quarantined_ = 0;
                return report(Misuse::corruption, address_of(record), name);
            }
            oldest_ = record->next_in_queue;
            quarantined_ -= record->end - record->begin;
            inspect(*record);
            release(record);
        }
    }

    void release(Record* record) {
        Record** link = table_.find(record->block.address);
        if (*link != record) return report(Misuse::corruption, address_of(*link), name);
        *link = record->next_in_bucket;
        released_[released_count_++ % released_.size()] = record->block;
        (Checks::on_release(*record), ...);
        Placement::release(this->inner(), record);
    }

    RecordTable table_;
    Record* oldest_ = nullptr;
    Record* newest_ = nullptr;
    size_t quarantined_ = 0;
    size_t live_bytes_ = 0;
    uint32_t serial_ = 0;
    uint32_t mark_ = 0;
    std::array<BlockHistory, 32> released_{}; // the last few, to diagnose a late double free
    size_t released_count_ = 0;
};

} // namespace mm::debug
