// A reference model of Linux's memory system calls, to compare mm.space with. It has no VMAs, page
// tables or demand paging: every page is an entry in a map, and fork copies them all. The host
// tests choose its steps at random, and the fuzzer chooses them from its input.
#pragma once
#include "space_rig.h"

namespace space_model {

/// `Choices` has below(limit).
template <class Format, class Choices>
class Model {
public:
    explicit Model(Choices& choices)
        : choices_(choices), file_object_(*world_.system->page_cache.create_object(&file_)),
          file_bytes_(std::make_shared<Bytes>(file_.bytes.begin(), file_.bytes.end())) {}

    ~Model() { world_.system->page_cache.put(file_object_); }

    void step() {
        const Page first = window + choices_.below(window_size);
        const Pages pages{first, first + 1 + choices_.below(6)};
        world_.machine.countdown = choices_.below(4) == 0 ? 1 + choices_.below(4) : 0;
        world_.machine.has_injected_failure = false;
        switch (choices_.below(14)) {
        case 0:
        case 1: mmap(pages); break;
        case 2: munmap(pages); break;
        case 3: mprotect(pages); break;
        case 4: discard(pages); break;
        case 5: move(pages); break;
        case 6: fork_or_exit(); break;
        case 7: find_gap(pages.count()); break;
        case 8:
        case 9:
        case 10: access_page(first, user_write); break;
        default: access_page(first, user_read);
        }
        require(world_.audit().empty());
    }

private:
    using Bytes = std::vector<uint8_t>;

    struct Entry {
        uint32_t protection;
        bool is_shared;
        std::shared_ptr<Bytes> object; // null for zeros
        size_t index;
        std::optional<uint8_t> private_copy{};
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
        const uint32_t flags = map::fixed | (is_shared ? map::shared : map::private_copy);
        if (!check_result(memory().mmap(bytes(pages.begin), bytes(pages.count()), protection, flags,
                                        is_file ? &file : nullptr, offset),
                          bytes(pages.begin)))
            return;
        const auto zeros = is_shared ? std::make_shared<Bytes>(pages.count()) : nullptr;
        for (Page index = 0; index < pages.count(); ++index)
            entries()[pages.begin + index] = {protection, is_shared, is_file ? file_bytes_ : zeros,
                                              offset + index};
    }

    void munmap(Pages pages) {
        if (check_result(memory().munmap(bytes(pages.begin), bytes(pages.count())), 0))
            erase(pages);
    }

    void mprotect(Pages pages) {
        if (pages.count() > 1) world_.machine.countdown = 0; // it could stop halfway
        const uint32_t protection = any_protection();
        const Result result =
            memory().mprotect(bytes(pages.begin), bytes(pages.count()), protection);
        Page page = pages.begin;
        for (; page != pages.end && entries().contains(page); ++page)
            if (!world_.machine.has_injected_failure) entries()[page].protection = protection;
        check_result(result, page == pages.end ? Result{0} : Error::no_memory);
    }

    void discard(Pages pages) {
        size_t mapped = 0;
        for (Page page = pages.begin; page != pages.end; ++page) {
            if (!entries().contains(page)) continue;
            entries()[page].private_copy.reset();
            ++mapped;
        }
        check_result(memory().madvise(bytes(pages.begin), bytes(pages.count()), Advice::dontneed),
                     mapped == pages.count() ? Result{0} : Error::no_memory);
    }

    /// Whether Linux would have the pages in one VMA.
    bool is_one_vma(Pages pages) {
        for (Page page = pages.begin; page != pages.end; ++page) {
            if (!entries().contains(page)) return false;
            const Entry& first = entries()[pages.begin];
            const Entry& each = entries()[page];
            if (each.protection != first.protection || each.is_shared != first.is_shared ||
                each.object != first.object ||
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
        const Result expected = overlaps           ? Result{Error::invalid}
                                : is_one_vma(from) ? Result{bytes(to.begin)}
                                                   : Error::bad_address;
        const Result result =
            memory().mremap(bytes(from.begin), bytes(from.count()), bytes(to.count()),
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
            chain_.push_back(Entries(entries()));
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
        const Outcome outcome = memory().page_fault(page, access);
        const auto found = entries().find(page);
        const uint32_t needed = access == user_write ? prot::write : prot::read;
        if (found == entries().end() || (found->second.protection & needed) == 0)
            return require(outcome == Outcome::refused);
        Entry& entry = found->second;
        if (entry.object && entry.index >= entry.object->size())
            return require(outcome == Outcome::beyond_end);
        require(has_failed(outcome) == world_.machine.has_injected_failure);
        if (has_failed(outcome)) return;

        const auto leaf = memory().tables.find(page);
        require(leaf && includes(leaf->rights(), access));
        std::byte& byte = *world_.machine.kmap(leaf->frame());
        require(byte == std::byte(entry.private_copy.value_or(
                            entry.object ? (*entry.object)[entry.index] : 0)));
        if (access != user_write) return;
        const uint8_t value = choices_.below(256);
        byte = std::byte(value);
        if (entry.is_shared)
            (*entry.object)[entry.index] = value;
        else
            entry.private_copy = value;
    }

    Choices& choices_;
    TextFile file_;
    World<Format> world_;
    Object& file_object_;
    std::shared_ptr<Bytes> file_bytes_;
    std::vector<Entries> chain_{1};
};

} // namespace space_model
