// A reference model of Linux's memory system calls, to compare mm.space with. It has no VMAs, page
// tables or demand paging: every page is an entry in a map, and fork copies them all. The host
// tests choose its steps at random, and the fuzzer chooses them from its input.
//
// The model knows nothing of swap, because no program may notice it. On a machine with swap, pages
// are evicted between the steps and inside their allocations, and the backing store may fail.
#pragma once
#include "space_rig.h"

namespace space_model {

/// `Choices` has below(limit). A policy of void means no swap.
template <class Format, class Choices, class Policy = void>
class Model {
public:
    explicit Model(Choices& choices)
        : choices_(choices), world_(make_world(choices)),
          file_object_(*world_.system->page_cache.create_object(&file_)),
          file_bytes_(std::make_shared<Bytes>(file_.bytes.begin(), file_.bytes.end())) {}

    ~Model() { world_.system->page_cache.put(file_object_); }

    void step() {
        const Page first = window + choices_.below(window_size);
        const Pages pages{first, first + 1 + choices_.below(6)};
        world_.machine.countdown = choices_.below(4) == 0 ? 1 + choices_.below(4) : 0;
        world_.machine.has_injected_failure = false;
        if constexpr (swaps) evict_pages();
        switch (choices_.below(22)) {
        case 0:
        case 1: mmap(pages); break;
        case 2: munmap(pages); break;
        case 3: mprotect(pages); break;
        case 4: advise(pages, Advice::dontneed); break;
        case 5: move(pages); break;
        case 6: fork_or_exit(); break;
        case 7: find_gap(pages.count()); break;
        case 14: advise(pages, Advice::free); break;
        case 15: advise(pages, any_advice()); break;
        case 16: lock(pages); break;
        case 17: msync(pages); break;
        case 18: reclaim(*world_.system); break;
        case 19: set_limit(); break;
        case 8:
        case 9:
        case 10:
        case 20: access_page(first, user_write); break;
        default: access_page(first, user_read);
        }
        require(world_.audit().empty());
        require(memory().footprint().total == entries().size());
        notice_reclaimed_pages();
        notice_populated_pages();
    }

    /// For a test to see that its steps have exercised swap.
    const auto& slots() const { return world_.machine.swap->slots; }

private:
    static constexpr bool swaps = World<Format, Policy>::swaps;

    /// Swap has room for every page of every process, or else is so small that it is often full.
    static World<Format, Policy> make_world(Choices& choices) {
        if (!swaps) return World<Format, Policy>();
        return World<Format, Policy>(choices.below(2) == 0 ? 256 : 4);
    }

    using Bytes = std::vector<uint8_t>;

    struct Entry {
        uint32_t protection;
        bool is_shared;
        std::shared_ptr<Bytes> object; // null for zeros
        size_t index;
        std::optional<uint8_t> private_copy{};
        Lock lock = Lock::none;
        bool dont_fork = false;
        bool wipe_on_fork = false;
        bool is_lazily_freed = false;

        bool is_data() const { return !is_shared && (protection & prot::write) != 0; }
    };
    using Entries = std::map<Page, Entry>;

    /// The window of pages straddles two page tables, and also the ceiling below which mmap places
    /// mappings.
    static constexpr Page window_size = 24;
    static constexpr Page ceiling = mappings_top / page_size;
    static constexpr Page window = ceiling - 18;

    static uint32_t bytes(Page pages) { return pages * page_size; }
    auto& memory() { return world_.memory(); }
    Entries& entries() { return chain_.back(); }

    void erase(Pages pages) {
        entries().erase(entries().lower_bound(pages.begin), entries().lower_bound(pages.end));
    }

    uint32_t any_protection() {
        return std::array{0U, prot::read, prot::read | prot::write,
                          prot::read | prot::write}[choices_.below(4)];
    }

    Advice any_advice() {
        return std::array{Advice::remove,     Advice::dontfork,   Advice::dofork,
                          Advice::wipeonfork, Advice::keeponfork, Advice::dontneed_locked,
                          Advice::pageout,    Advice::cold}[choices_.below(8)];
    }

    /// Evicts by the policy, and one frame by force, since the policy spares the newest pages.
    void evict_pages() {
        auto& swap = *world_.machine.swap;
        world_.disk.fails_writes = choices_.below(8) == 0;
        world_.disk.fails_reads = false;
        world_.machine.evictions = choices_.below(3);
        const size_t locked = count_resident_locked_pages();
        if (choices_.below(2) == 0) swap.make_room(world_.machine.frame_count);
        if (choices_.below(8) == 0) swap.make_room(1 + choices_.below(32));
        if (const Frame frame = choices_.below(32); swap.victims.contains(frame))
            swap.evict_now(frame);
        require(count_resident_locked_pages() == locked);
        notice_reclaimed_pages();
    }

    size_t count_resident_locked_pages() {
        size_t count = 0;
        for (size_t index = 0; index < chain_.size(); ++index)
            for (const auto& [page, entry] : chain_[index]) {
                const auto pte = world_.processes[index]->tree.find(page);
                if (entry.lock != Lock::none && pte && !pte->is_swap_entry()) ++count;
            }
        return count;
    }

    /// Whether the page has neither a frame nor a slot.
    static bool is_empty(const auto& tree, Page page) {
        const auto pte = tree.find(page);
        return !pte || (pte->is_swap_entry() && pte->frame() == 0);
    }

    /// A lazily freed page may lose its frame at any time, and no other page may. If one did, a
    /// later access would find the wrong contents.
    void notice_reclaimed_pages() {
        for (size_t index = 0; index < chain_.size(); ++index)
            for (auto& [page, entry] : chain_[index])
                if (entry.is_lazily_freed && is_empty(world_.processes[index]->tree, page))
                    entry.private_copy.reset();
    }

    /// Locking a private page that may be written copies it, so it no longer follows its file.
    void notice_populated_pages() {
        for (auto& [page, entry] : entries()) {
            if (entry.lock != Lock::all || !entry.is_data() || !entry.object) continue;
            const auto pte = memory().tables.find(page);
            if (pte && !pte->is_swap_entry() && includes(pte->rights(), user_write))
                entry.private_copy = entry.private_copy.value_or((*entry.object)[entry.index]);
        }
    }

    void set_limit() {
        memory().limits.total =
            choices_.below(2) == 0 ? mm::space::SizeLimits::none : choices_.below(window_size);
    }

    bool exceeds_limit(Page more) { return entries().size() + more > memory().limits.total; }

    Page count_mapped(Pages pages) {
        return std::distance(entries().lower_bound(pages.begin), entries().lower_bound(pages.end));
    }

    /// Populating is silent about a lack of memory, so no failure is injected where it may happen.
    void spare_locked(Pages pages) {
        for (Page page = pages.begin; page != pages.end; ++page)
            if (entries().contains(page) && entries()[page].lock == Lock::all)
                world_.machine.countdown = 0;
    }

    /// Checks a call's result. Returns false if the call ran out of memory, in which case it must
    /// have had no other effect.
    bool check_result(Result result, Result expected) {
        require(result ==
                (world_.machine.has_injected_failure ? Result{Error::no_memory} : expected));
        return !world_.machine.has_injected_failure;
    }

    void mmap(Pages pages) {
        const uint32_t protection = any_protection();
        const bool is_shared = choices_.below(3) == 0;
        const bool is_file = choices_.below(3) == 0;
        const uint32_t offset = is_file ? choices_.below(3) : 0;
        const MappedFile file{&file_object_, true, true};
        const bool is_locked = choices_.below(8) == 0;
        if (is_locked) world_.machine.countdown = 0;
        const uint32_t flags = map::fixed | (is_shared ? map::shared : map::private_copy) |
                               (is_locked ? map::locked : 0);
        const Result expected = exceeds_limit(pages.count() - count_mapped(pages))
                                    ? Result{Error::no_memory}
                                    : bytes(pages.begin);
        const Result result = linux_abi::mmap(memory(), bytes(pages.begin), bytes(pages.count()),
                                              protection, flags, is_file ? &file : nullptr, offset);
        if (!check_result(result, expected) || result.failed()) return;
        const auto zeros = is_shared ? std::make_shared<Bytes>(pages.count()) : nullptr;
        for (Page index = 0; index < pages.count(); ++index)
            entries()[pages.begin + index] = {
                protection,     is_shared, is_file ? file_bytes_ : zeros,
                offset + index, {},        is_locked ? Lock::all : Lock::none};
    }

    void munmap(Pages pages) {
        if (check_result(linux_abi::munmap(memory(), bytes(pages.begin), bytes(pages.count())), 0))
            erase(pages);
    }

    void mprotect(Pages pages) {
        if (pages.count() > 1) world_.machine.countdown = 0; // it could stop halfway
        spare_locked(pages);
        const uint32_t protection = any_protection();
        const Result result =
            linux_abi::mprotect(memory(), bytes(pages.begin), bytes(pages.count()), protection);
        Page page = pages.begin;
        for (; page != pages.end && entries().contains(page); ++page)
            if (!world_.machine.has_injected_failure) entries()[page].protection = protection;
        check_result(result, page == pages.end ? Result{0} : Error::no_memory);
    }

    /// Returns the error, if the page does not accept the advice.
    Result advise_page(Entry& entry, Advice advice) {
        const bool evicts = advice == Advice::dontneed || advice == Advice::free ||
                            advice == Advice::remove || advice == Advice::pageout ||
                            advice == Advice::cold;
        const bool needs_anonymous = advice == Advice::free || advice == Advice::wipeonfork;
        if ((evicts && entry.lock != Lock::none) || (needs_anonymous && entry.object))
            return Error::invalid;
        switch (advice) {
        case Advice::dontneed:
        case Advice::dontneed_locked: entry.private_copy.reset(); break;
        case Advice::free: entry.is_lazily_freed = true; break;
        case Advice::dontfork: entry.dont_fork = true; break;
        case Advice::dofork: entry.dont_fork = false; break;
        case Advice::wipeonfork: entry.wipe_on_fork = true; break;
        case Advice::keeponfork: entry.wipe_on_fork = false; break;
        case Advice::remove:
            if (!entry.is_shared) return entry.object ? Error::no_access : Error::invalid;
            if (entry.index < entry.object->size()) (*entry.object)[entry.index] = 0;
            break;
        default: break;
        }
        return 0;
    }

    void advise(Pages pages, Advice advice) {
        if (pages.count() > 1) world_.machine.countdown = 0; // it could stop halfway
        const Result result =
            linux_abi::madvise(memory(), bytes(pages.begin), bytes(pages.count()), advice);
        if (world_.machine.has_injected_failure) return require(result == Error::try_again);
        for (Page page = pages.begin; page != pages.end; ++page) {
            if (!entries().contains(page)) continue;
            const Result expected = advise_page(entries()[page], advice);
            if (expected.failed()) return require(result == expected);
        }
        check_result(result, count_mapped(pages) == pages.count() ? Result{0} : Error::no_memory);
    }

    void lock(Pages pages) {
        const Lock lock =
            std::array{Lock::none, Lock::none, Lock::all, Lock::on_fault}[choices_.below(4)];
        if (pages.count() > 1 || lock == Lock::all) world_.machine.countdown = 0;
        const uint32_t address = bytes(pages.begin) + 1;
        const uint32_t size = bytes(pages.count()) - 1;
        const Result result =
            lock == Lock::none
                ? linux_abi::munlock(memory(), address, size)
                : linux_abi::mlock(memory(), address, size, lock == Lock::all ? 0 : mlock_onfault);
        bool is_done = !world_.machine.has_injected_failure;
        for (Page page = pages.begin; page != pages.end && is_done; ++page) {
            is_done = entries().contains(page);
            if (is_done) entries()[page].lock = lock;
        }
        for (Page page = pages.begin; page != pages.end && is_done && lock == Lock::all; ++page) {
            const Entry& entry = entries()[page];
            is_done =
                entry.protection != 0 && (!entry.object || entry.index < entry.object->size());
            const auto pte = memory().tables.find(page);
            require(!is_done ||
                    (pte && !pte->is_swap_entry() &&
                     includes(pte->rights(), entry.is_data() ? user_write : user_read)));
        }
        check_result(result, is_done ? Result{0} : Error::no_memory);
    }

    void msync(Pages pages) {
        Result expected = count_mapped(pages) == pages.count() ? Result{0} : Error::no_memory;
        for (Page page = pages.begin; page != pages.end; ++page)
            if (entries().contains(page) && entries()[page].lock != Lock::none)
                expected = Error::busy;
        check_result(
            linux_abi::msync(memory(), bytes(pages.begin), bytes(pages.count()), ms::invalidate),
            expected);
    }

    /// Whether Linux would have the pages in one VMA.
    bool is_one_vma(Pages pages) {
        for (Page page = pages.begin; page != pages.end; ++page) {
            if (!entries().contains(page)) return false;
            const Entry& first = entries()[pages.begin];
            const Entry& each = entries()[page];
            if (each.protection != first.protection || each.is_shared != first.is_shared ||
                each.object != first.object || each.lock != first.lock ||
                each.dont_fork != first.dont_fork || each.wipe_on_fork != first.wipe_on_fork ||
                (each.object && each.index - first.index != page - pages.begin))
                return false;
        }
        return true;
    }

    void move(Pages from) {
        const Page begin = window + choices_.below(window_size);
        const Pages to{begin, begin + from.count() + choices_.below(3)};
        const bool overlaps = to.begin < from.end && from.begin < to.end;
        // A call that runs out of memory may have unmapped its target.
        if (!memory().is_unmapped(to)) world_.machine.countdown = 0;
        spare_locked(from);
        const Page growth = to.count() - from.count();
        const Result expected = overlaps                               ? Result{Error::invalid}
                                : !is_one_vma(from)                    ? Error::bad_address
                                : growth != 0 && exceeds_limit(growth) ? Error::no_memory
                                                                       : Result{bytes(to.begin)};
        const Result result =
            linux_abi::mremap(memory(), bytes(from.begin), bytes(from.count()), bytes(to.count()),
                              remap::maymove | remap::fixed, bytes(to.begin));
        if (!check_result(result, expected) || result.failed()) return;
        Entry fresh = entries()[from.begin];
        fresh.private_copy.reset();
        for (Page index = 0; index < to.count(); ++index, ++fresh.index)
            entries()[to.begin + index] =
                index < from.count() ? entries()[from.begin + index] : fresh;
        erase(from);
    }

    void fork_or_exit() {
        if (chain_.size() > choices_.below(4) + 1) {
            world_.processes.pop_back();
            chain_.pop_back();
        } else if (world_.fork()) {
            Entries inherited;
            for (auto [page, entry] : entries()) {
                entry.lock = Lock::none;
                if (entry.wipe_on_fork) entry.private_copy.reset();
                if (!entry.dont_fork) inherited[page] = entry;
            }
            chain_.push_back(inherited);
        } else {
            require(world_.machine.has_injected_failure);
        }
    }

    void find_gap(Page count) {
        Page end = ceiling;
        while (entries().lower_bound(end - count) != entries().lower_bound(end)) --end;
        require(memory().vmas.find_gap(count).end == end);
    }

    void access_page(Page page, Rights access) {
        if (swaps) world_.disk.fails_reads = choices_.below(8) == 0;
        const Outcome outcome = memory().page_fault(page, access);
        const auto found = entries().find(page);
        const uint32_t needed = access == user_write ? prot::write : prot::read;
        if (found == entries().end() || (found->second.protection & needed) == 0)
            return require(outcome == Outcome::refused);
        Entry& entry = found->second;
        if (entry.object && entry.index >= entry.object->size())
            return require(outcome == Outcome::beyond_end);
        if (outcome == Outcome::unreadable) return require(world_.disk.fails_reads);
        // If reclaim frees a page, the fault is tried again and survives an injected failure.
        require(!has_failed(outcome) || world_.machine.has_injected_failure);
        if (has_failed(outcome)) return;

        const auto leaf = memory().tables.find(page);
        require(leaf && !leaf->is_swap_entry() && includes(leaf->rights(), access));
        // With swap, one call can both drop a lazily freed page and populate it again.
        if (swaps && entry.is_lazily_freed && world_.load(page) == 0) entry.private_copy.reset();
        require(world_.load(page) ==
                entry.private_copy.value_or(entry.object ? (*entry.object)[entry.index] : 0));
        if (access != user_write) return;
        const uint8_t value = choices_.below(256);
        world_.store(page, value);
        entry.is_lazily_freed = false;
        if (entry.is_shared)
            (*entry.object)[entry.index] = value;
        else
            entry.private_copy = value;
    }

    Choices& choices_;
    TextFile file_;
    World<Format, Policy> world_;
    Object& file_object_;
    std::shared_ptr<Bytes> file_bytes_;
    std::vector<Entries> chain_{1};
};

} // namespace space_model
