// The wrapper that keeps a record of every page, over any allocator of pages.
//
//     allocate        hand_out        retire                    oldest first, or when out of pages
//     -------> unknown ------> live ----------> freed, and in quarantine -----> freed -> allocate
//
// The memory manager uses allocate() and deallocate() for its own pages, such as those of a heap or
// of page tables. A function that allocates for a caller also calls hand_out(), and frees with
// retire(). In this example, | marks the start of a run:
//
//     a = 3 pages, b = 1 page     |a a a|b
//     retire(a + 1, 1 page)       |a - a|b     any part of a run may be freed
//     retire(a + 2, 2 pages)                   rejected: it runs into b
//     retire(a + 1, 1 page)                    rejected: a double free
//
// A retired page is poisoned. The poison is verified when the page leaves the quarantine, when it
// is allocated again, and in check_poison(). A page that was never allocated to a caller is never
// touched.
//
// Cost: four bytes for each page, and 4,096 words of backtraces. It takes no lock.
export module mm.debug:pages;
import mm;
import :checked;
import :checks;
import :page_record;

export namespace mm::debug {

/// What CheckedPages needs from the program around it. for_each_span() visits each PageRange whose
/// pages have records. reach() maps a page, like Linux's kmap(), and leave() unmaps it.
template <class H, class Inner>
concept PageHost = requires(const Inner inner, Physical page, void (*visit)(PageRange<Physical>)) {
    { H::poisons } -> std::convertible_to<bool>;
    { H::quarantine_size } -> std::convertible_to<size_t>;      // in bytes; may be 0
    { H::record_of(inner, page) } -> std::same_as<PageRecord*>; // null if no such page starts there
    H::for_each_span(inner, visit);
    { H::reach(page) } -> std::same_as<void*>; // null if it cannot be mapped now
    H::leave(H::reach(page));
};

enum class Contents : uint8_t { fill, keep };

template <FreesRuns Inner, PageHost<Inner> H>
class CheckedPages : public Wrapper<Inner> {
    using State = PageRecord::State;

public:
    using Wrapper<Inner>::Wrapper;
    using Wrapper<Inner>::name;

    void add_region(Physical first, size_t size) { this->inner().add_region(first, size); }

    Physical allocate(size_t size, size_t align) {
        return take(size, [&] { return this->inner().allocate(size, align); });
    }

    Physical allocate_below(size_t size, size_t align, Physical ceiling) {
        return take(size, [&] { return this->inner().allocate_below(size, align, ceiling); });
    }

    void deallocate(Physical first, size_t size = page_size) {
        for (size_t at = 0; at < size && record_of(first + at); at += page_size) {
            if (record_of(first + at)->state == State::freed)
                return report_on(first + at, Misuse::double_free, (first + at).value);
        }
        clear_records(first, size);
        this->inner().deallocate(first, size);
    }

    /// Records that a newly allocated run now belongs to `caller`.
    void hand_out(Physical first, size_t size, const Backtrace& caller, Contents contents) {
        const uint32_t taken_by = depot_.number_of(caller);
        const Physical end = first + align_up(size, page_size);
        for (Physical page = first; page != end; page = page + page_size) {
            PageRecord& record = *record_of(page);
            record.state = State::live;
            record.taken_by = taken_by;
            if (contents == Contents::fill) fill_page(page, Poison::fresh);
        }
        record_of(first)->begins_run = true;
        // What is left of an older run must not seem to be part of this one.
        if (PageRecord* next = record_of(end); next && next->state != State::unknown)
            next->begins_run = true;
    }

    /// Frees a run for `caller`. If that is a misuse, it reports it and frees none of the run.
    void retire(Physical first, size_t size, const Backtrace& caller) {
        if (!first || size == 0 || !may_retire(first, size, caller[0])) return;
        if (record_of(first)->state == State::unknown) return deallocate(first, size);
        const uint32_t freed_by = depot_.number_of(caller);
        for (size_t at = 0; at < size; at += page_size) retire_page(first + at, freed_by);
    }

    /// Quarantined pages count as free, but they add to `largest_free` only after trim().
    Stats stats() const {
        Stats stats = this->inner().stats();
        const size_t quarantined = Reclaiming<Inner> ? quarantined_ * page_size : 0;
        stats.used -= quarantined;
        stats.free += quarantined;
        return stats;
    }

    /// Empties the quarantine.
    void trim() {
        while (quarantined_ != 0) release_oldest();
    }

    /// Verifies the poison in every freed page. That is slow, so it is not part of check(), which
    /// is called often.
    bool check_poison() const {
        if (!has_poisoned_) return true;
        bool is_sound = true;
        for_each_record([&](Physical page, const PageRecord& record) {
            if (is_sound && record.is_poisoned) is_sound = holds_poison(page);
        });
        return is_sound;
    }

    /// Pages handed out from now on are "since the mark".
    void mark() {
        for_each_record([](Physical /*page*/, PageRecord& record) {
            if (record.state == State::live) record.is_before_mark = true;
        });
    }

    /// Calls `visit(site)` for each caller that has live pages. A run counts as a block.
    template <class Visit>
    void for_each_site(bool since_mark, Visit visit) {
        for_each_record([&](Physical page, const PageRecord& record) {
            if (record.state != State::live || (since_mark && record.is_before_mark)) return;
            depot_.count(record.taken_by, !continues_run(page));
        });
        depot_.drain_sites(visit);
    }

protected:
    PageRecord* record_of(Physical page) const { return H::record_of(this->inner(), page); }

    /// `attempt()` takes `size` bytes from the inner allocator, and returns their address or null.
    template <class Attempt>
    Physical take(size_t size, Attempt attempt) {
        Physical first = attempt();
        if (!first && quarantined_ != 0) {
            trim();
            first = attempt();
        }
        if (!first) return {};
        for (size_t at = 0; at < size; at += page_size) {
            if (record_of(first + at)->is_poisoned) holds_poison(first + at);
        }
        clear_records(first, size);
        return first;
    }

private:
    static constexpr size_t quarantine_capacity = H::quarantine_size / page_size;

    void clear_records(Physical first, size_t size) {
        for (size_t at = 0; at < size && record_of(first + at); at += page_size)
            *record_of(first + at) = {};
    }

    bool continues_run(Physical page) const {
        const PageRecord* record = record_of(page);
        const PageRecord* before = record_of(page - page_size);
        return record && before && record->continues(*before);
    }

    bool may_retire(Physical first, size_t size, uintptr_t caller) const {
        const auto refuse = [&](Physical run, Misuse kind, Physical at) {
            report_on(run, kind, at.value, caller);
            return false;
        };
        if (!record_of(first))
            return refuse({align_down(first.value, page_size)}, Misuse::invalid_free, first);
        for (size_t at = 0; at < size; at += page_size) {
            const Physical page = first + at;
            const PageRecord* record = record_of(page);
            if (record && record->state == State::freed)
                return refuse(page, Misuse::double_free, page);
            if (at != 0 && !continues_run(page)) return refuse(first, Misuse::invalid_free, page);
        }
        return true;
    }

    void retire_page(Physical page, uint32_t freed_by) {
        if constexpr (requires { this->inner().owners(page); }) {
            if (this->inner().owners(page) > 1) return this->inner().deallocate(page, page_size);
        }
        PageRecord& record = *record_of(page);
        record.state = State::freed;
        record.freed_by = freed_by;
        record.is_poisoned = fill_page(page, Poison::freed);
        if (record.is_poisoned) has_poisoned_ = true;

        if (quarantine_capacity == 0) return this->inner().deallocate(page, page_size);
        if (quarantined_ == quarantine_capacity) release_oldest();
        quarantine_[(oldest_ + quarantined_) % quarantine_.size()] = page;
        ++quarantined_;
    }

    void release_oldest() {
        const Physical page = quarantine_[oldest_];
        oldest_ = (oldest_ + 1) % quarantine_.size();
        --quarantined_;
        PageRecord& record = *record_of(page);
        if (record.is_poisoned) record.is_poisoned = holds_poison(page); // so it is reported once
        this->inner().deallocate(page, page_size);
    }

    /// Returns false if the page was not filled, because poisoning is off or it cannot be mapped.
    static bool fill_page(Physical page, uint8_t byte) {
        void* contents = H::poisons ? H::reach(page) : nullptr;
        if (!contents) return false;
        __builtin_memset(contents, byte, page_size);
        H::leave(contents);
        return true;
    }

    /// Returns whether the poison is intact. If not, it reports the first byte that was
    /// overwritten.
    bool holds_poison(Physical page) const {
        void* contents = H::reach(page);
        if (!contents) return true;
        const uintptr_t begin = address_of(contents);
        const size_t offset = find_mismatch(begin, begin + page_size, Poison::freed) - begin;
        H::leave(contents);
        if (offset != page_size) report_on(page, Misuse::use_after_free, page.value + offset);
        return offset == page_size;
    }

    /// Reports a misuse, with the history of the run that `page` lies in if it has one.
    [[gnu::cold]] void report_on(Physical page, Misuse kind, uintptr_t address,
                                 uintptr_t caller = 0) const {
        Report details{.kind = kind, .address = address, .allocator = name, .caller = caller};
        const PageRecord* record = record_of(page);
        if (!record || record->state == State::unknown) return report(details);
        Physical first = page;
        while (continues_run(first)) first = first - page_size;
        Physical end = page + page_size;
        while (continues_run(end)) end = end + page_size;
        const BlockHistory run{.address = first.value,
                               .size = end - first,
                               .allocated_by = depot_[record->taken_by],
                               .freed_by = depot_[record->freed_by]};
        details.block = &run;
        report(details);
    }

    template <class Visit>
    void for_each_record(Visit visit) const {
        H::for_each_span(this->inner(), [&](PageRange<Physical> range) {
            for (size_t index = 0; index < range.count; ++index)
                visit(range.address(index), *record_of(range.address(index)));
        });
    }

    StackDepot depot_;
    std::array<Physical, std::max<size_t>(quarantine_capacity, 1)> quarantine_{}; // a ring buffer
    size_t oldest_ = 0;
    size_t quarantined_ = 0;
    bool has_poisoned_ = false;
};

/// Hooks through which the heap's debugging functions also cover a CheckedPages. The caller holds
/// the lock of those pages.
struct PageHooks {
    using Visitor = void (*)(void* context, const void* caller, size_t blocks, size_t bytes);

    bool (*check)();
    void (*trim)();
    void (*mark)();
    void (*list_leaks)(bool since_mark, Visitor visit, void* context);
};

template <auto& Pages>
constexpr PageHooks hooks_for{
    .check = [] { return Pages.check_poison(); },
    .trim = [] { Pages.trim(); },
    .mark = [] { Pages.mark(); },
    .list_leaks =
        [](bool since_mark, PageHooks::Visitor visit, void* context) {
            Pages.for_each_site(since_mark, [&](Site site) {
                visit(context, pointer_to(site.caller), site.blocks, site.bytes);
            });
        },
};

} // namespace mm::debug
