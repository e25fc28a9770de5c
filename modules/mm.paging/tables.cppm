// The i386's two-level page tables.
//
//     virtual address:  | directory index: 10 | table index: 10 | offset: 12 |
//     entry:            | frame: 20 | .. owned .. uncached . user writable present |
//
// A table is made when its first page is mapped and freed with its last. A user directory follows
// the kernel's: whenever a kernel table comes or goes, every follower's entry changes with it.
//
// Long runs of pages are dealt with 8 at a time, with a pause() between.
//
// Invariant: mapped_[slot] counts the present entries of that slot's table, plus one if it is a
// boot table, which must never be freed.
// Cost: constant time for each page; a frame for each 4 MiB slot in use; 2 KiB for the counts.
export module mm.paging:tables;
import mm;
import :format;

export namespace mm::paging {

using Entry = uint32_t;
constexpr size_t entries_per_table = 1024;
constexpr size_t slot_size = entries_per_table * page_size;
using Table = std::array<Entry, entries_per_table>;

struct Mapping {
    Physical address;
    Rights rights;
};

/// All that paging needs from the world, so that a test can stand in for the processor. A
/// machine with several may put off their invalidations until its settle(), which ends each call.
template <class M>
concept Machine = requires(M machine, Physical frame, Virtual page) {
    { machine.take_frame() } -> std::same_as<Physical>;
    { machine.take_table_frame() } -> std::same_as<Physical>; // one that table_at() can reach
    { machine.table_at(frame) } -> std::same_as<Table&>;
    machine.give_back(frame);
    machine.invalidate(page);
};

template <Machine M>
class PageTables {
public:
    constexpr explicit PageTables(M& machine) : machine_(&machine) {}
    PageTables(const PageTables&) = delete;
    PageTables& operator=(const PageTables&) = delete;

    /// Takes charge of a directory and the tables that it already has.
    void adopt(Physical directory) {
        directory_ = directory;
        for (size_t slot = 0; slot < entries_per_table; ++slot)
            if (const Table* table = table_in(slot))
                mapped_[slot] =
                    1 + entries_per_table - std::count(table->begin(), table->end(), 0U);
    }

    /// Makes a directory that is empty below `boundary` and follows `leader` from there on.
    bool create(PageTables& leader, Virtual boundary) {
        directory_ = machine_->take_table_frame();
        if (!directory_) return false;
        slots() = leader.slots();
        std::fill_n(slots().begin(), slot_of(boundary), 0);
        next_follower_ = std::exchange(leader.first_follower_, this);
        return true;
    }

    /// Undoes create() and unmaps every page of its own. The directory must not be in use.
    void destroy(PageTables& leader) {
        PageTables** link = &leader.first_follower_;
        while (*link != this) link = &(*link)->next_follower_;
        *link = next_follower_;
        for (size_t slot = 0; slot < entries_per_table; ++slot)
            if (mapped_[slot] != 0) unmap({slot * slot_size}, entries_per_table);
        machine_->give_back(std::exchange(directory_, {}));
    }

    /// Replaces any mapping that the page has. False if there is no frame for a new table.
    bool map(Virtual page, Physical frame, Rights rights) {
        const size_t slot = slot_of(page);
        Table* table = table_in(slot);
        if (!table) table = make_table(slot, rights);
        if (!table) return false;
        const Entry old = std::exchange((*table)[index_of(page)], entry_for(frame, rights));
        if (old == 0) {
            ++mapped_[slot];
            return true;
        }
        machine_->invalidate(page);
        settle();
        if (frame_in(old) != frame) drop_frame(old);
        return true;
    }

    /// Maps `count` vacant pages onto `frame_at(0)`, `frame_at(1)` and so on: all or none.
    template <class FrameAt>
    bool map_each(Virtual first, size_t count, Rights rights, FrameAt frame_at) {
        for (size_t done = 0; done < count;) {
            const Virtual page = first + done * page_size;
            const size_t run = run_from(page, count - done);
            const size_t mapped =
                map_run(page, run, rights, [&](size_t index) { return frame_at(done + index); });
            done += mapped;
            if (mapped != run) {
                unmap(first, done);
                return false;
            }
            if (done != count) pause();
        }
        return true;
    }

    /// Maps `count` vacant pages onto new frames, which keep their old contents: all or none.
    bool populate(Virtual first, size_t count, Rights rights) {
        return map_each(first, count, rights | Rights::owned,
                        [this](size_t) { return machine_->take_frame(); });
    }

    /// Writable pages, of which some take over the donor's frames: all or none. The donor's pages
    /// stay mapped, but unmapping them no longer frees anything.
    bool populate(Virtual first, size_t count, Donor donor) {
        const Virtual from{donor.first};
        const Virtual to = first + donor.offset;
        const size_t before = donor.offset / page_size;
        const size_t shared = donor.size / page_size;
        const auto frame_at = [&](size_t index) {
            return frame_in(entry_of(from + index * page_size));
        };
        if (!populate(first, before, Rights::write) ||
            !map_each(to, shared, Rights::write, frame_at) ||
            !populate(to + donor.size, count - before - shared, Rights::write)) {
            unmap(first, count);
            return false;
        }
        Pace<64> pace;
        for (size_t offset = 0; offset < donor.size; offset += page_size, pace.step())
            std::swap(entry_of(from + offset), entry_of(to + offset));
        return true;
    }

    /// How many of `count` pages come before the first that is mapped, or the first that is not.
    size_t count_until(bool mapped, Virtual page, size_t count) const {
        for (size_t done = 0; done < count; pause()) {
            const Virtual at = page + done * page_size;
            const size_t run = std::min(count - done, entries_per_table - index_of(at));
            const Table* table = table_in(slot_of(at));
            if (!table && !mapped) return done;
            if (table && (mapped || mapped_[slot_of(at)] != entries_per_table)) {
                const Entry* entries = &(*table)[index_of(at)];
                const Entry* found = std::find_if(
                    entries, entries + run, [=](Entry entry) { return (entry != 0) == mapped; });
                if (found != entries + run) return done + (found - entries);
            }
            done += run;
            if (done == count) break;
        }
        return count;
    }

    /// Pages that are not mapped are skipped.
    void unmap(Virtual page, size_t count = 1) {
        while (count != 0) {
            const size_t run = run_from(page, count);
            unmap_run(page, run);
            page = page + run * page_size;
            count -= run;
            if (count != 0) pause();
        }
        settle();
    }

    std::optional<Mapping> translate(Virtual address) const {
        const Table* table = table_in(slot_of(address));
        const Entry entry = table ? (*table)[index_of(address)] : 0;
        if (entry == 0) return std::nullopt;
        return Mapping{frame_in(entry) + address.value % page_size, rights_in(entry)};
    }

    /// Calls `visit(page, mapping)` for every mapped page, in address order.
    template <class Visit>
    void walk(Visit visit) const {
        for (size_t slot = 0; slot < entries_per_table; ++slot) {
            if (!table_in(slot)) continue;
            for (size_t offset = 0; offset < slot_size; offset += page_size) {
                const Virtual page{slot * slot_size + offset};
                if (const auto mapping = translate(page)) visit(page, *mapping);
            }
        }
    }

    Physical directory() const { return directory_; }

    size_t table_count() const {
        return entries_per_table - std::count(mapped_.begin(), mapped_.end(), 0);
    }

private:
    static constexpr size_t longest_run = 8;
    static constexpr Entry present = 1;
    static constexpr Rights every_right =
        Rights::write | Rights::user | Rights::uncached | Rights::owned;

    static size_t slot_of(Virtual address) { return address.value / slot_size % entries_per_table; }
    static size_t index_of(Virtual address) {
        return address.value / page_size % entries_per_table;
    }
    static Physical frame_in(Entry entry) { return {align_down(entry, page_size)}; }
    static Rights rights_in(Entry entry) { return Rights{entry & static_cast<Entry>(every_right)}; }

    static Entry entry_for(Physical frame, Rights rights) {
        return static_cast<Entry>(frame.value) | static_cast<Entry>(rights) | present;
    }

    void settle() {
        if constexpr (requires { machine_->settle(); }) machine_->settle();
    }

    Table& slots() const { return machine_->table_at(directory_); }

    Table* table_in(size_t slot) const {
        const Entry entry = slots()[slot];
        return entry != 0 ? &machine_->table_at(frame_in(entry)) : nullptr;
    }

    /// The page must have a table.
    Entry& entry_of(Virtual page) const { return (*table_in(slot_of(page)))[index_of(page)]; }

    /// How many of `count` pages are dealt with at once: they share a table.
    static size_t run_from(Virtual page, size_t count) {
        return std::min({count, longest_run, entries_per_table - index_of(page)});
    }

    /// Returns how many pages it mapped before frames ran out.
    template <class FrameAt>
    /// Inlining saves 2% of a mapping.
    [[gnu::always_inline]] size_t map_run(Virtual first, size_t count, Rights rights,
                                          FrameAt frame_at) {
        const size_t slot = slot_of(first);
        Table* table = table_in(slot);
        size_t done = 0;
        for (; done < count; ++done) {
            const Physical frame = frame_at(done);
            if (includes(rights, Rights::owned) && !frame) break;
            if (!table) table = make_table(slot, rights);
            if (!table) {
                drop_frame(entry_for(frame, rights));
                break;
            }
            (*table)[index_of(first) + done] = entry_for(frame, rights);
        }
        mapped_[slot] += done;
        return done;
    }

    /// Inlining saves 2% of a call that gives pages back.
    [[gnu::always_inline]] void unmap_run(Virtual first, size_t count) {
        const size_t slot = slot_of(first);
        Table* table = table_in(slot);
        if (!table) return;
        Virtual page = first;
        for (Entry& entry : std::span(*table).subspan(index_of(first), count)) {
            if (const Entry old = std::exchange(entry, 0)) {
                --mapped_[slot];
                machine_->invalidate(page);
                drop_frame(old);
            }
            page = page + page_size;
        }
        if (mapped_[slot] != 0) return;
        const Entry emptied = set_slot(slot, 0);
        machine_->invalidate(first); // the processor may have cached the directory's entry
        machine_->give_back(frame_in(emptied));
    }

    Table* make_table(size_t slot, Rights rights) {
        const Physical frame = machine_->take_table_frame();
        if (!frame) return nullptr;
        Table& table = machine_->table_at(frame);
        table.fill(0);
        const Rights audience = includes(rights, Rights::user) ? Rights::user : Rights::read;
        set_slot(slot, entry_for(frame, Rights::write | audience));
        return &table;
    }

    /// Returns the entry that it replaces.
    Entry set_slot(size_t slot, Entry entry) {
        for (PageTables* follower = first_follower_; follower; follower = follower->next_follower_)
            follower->slots()[slot] = entry;
        return std::exchange(slots()[slot], entry);
    }

    /// Inlining saves 4% of a call that gives pages back.
    [[gnu::always_inline]] void drop_frame(Entry entry) {
        if (includes(rights_in(entry), Rights::owned)) machine_->give_back(frame_in(entry));
    }

    M* machine_;
    Physical directory_;
    PageTables* first_follower_ = nullptr;
    PageTables* next_follower_ = nullptr;
    std::array<uint16_t, entries_per_table> mapped_{};
};

} // namespace mm::paging
