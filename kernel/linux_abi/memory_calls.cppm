// brk, mmap and the related system calls: Linux's rules and error codes, on top of mm.space. The
// checks come in the same order as in Linux, because the order decides which error a call gets when
// two of its arguments are bad. As with vm.overcommit_memory=1, a mapping is never refused for
// being larger than RAM.
export module linux_abi:memory_calls;
import mm.space;
import :numbers;
import :elf;

export namespace linux_abi {

using mm::page_size, mm::pages_for;
using mm::space::Object, mm::space::Page, mm::space::Pages, mm::space::Rights, mm::space::Vma,
    mm::space::VmaFlags;

constexpr Pages user_pages{lowest_address / page_size, user_end / page_size};

/// What mmap needs to know about a file descriptor.
struct MappedFile {
    Object* object;
    bool is_readable;
    bool is_writable;
};

template <mm::space::Machine M>
class AddressSpace : public mm::space::AddressSpace<M> {
public:
    AddressSpace(mm::space::System<M>& shared, M::Tree& tree)
        : mm::space::AddressSpace<M>(shared, tree, user_pages, mappings_top / page_size) {}

    /// What a child process inherits besides the VMAs.
    struct Settings {
        uint32_t initial_break = 0;
        uint32_t current_break = 0;
        bool read_implies_execute = false;
    } settings;

    Rights rights_for(uint32_t protection) const {
        if (settings.read_implies_execute && (protection & prot::read) != 0)
            protection |= prot::exec;
        return mm::paging::when((protection & prot::read) != 0, mm::space::user_read) |
               mm::paging::when((protection & prot::write) != 0, mm::space::user_write) |
               mm::paging::when((protection & prot::exec) != 0, mm::space::user_execute);
    }

    /// On failure brk returns the old break, and no error code.
    Result brk(uint32_t wanted) {
        const Page old_end = pages_for(settings.current_break);
        const Page end = pages_for(wanted);
        bool is_done = wanted >= settings.initial_break && end < user_pages.end;
        if (is_done && end < old_end) is_done = this->unmap({end, old_end});
        if (is_done && end > old_end) // one page above the break must stay unmapped
            is_done = this->is_unmapped({old_end, end + 1}) &&
                      this->map({old_end, end}, {rights_for(prot::read | prot::write)});
        if (is_done) settings.current_break = wanted;
        return settings.current_break;
    }

    /// `file` is null for an anonymous mapping, and `offset` is in pages.
    Result mmap(uint32_t address, uint32_t size, uint32_t protection, uint32_t flags,
                const MappedFile* file = nullptr, uint32_t offset = 0) {
        if (size == 0) return Error::invalid;
        const Page count = pages_for(size);
        if (count > user_pages.end || (flags & map::hugetlb) != 0) return Error::no_memory;
        if (count > ~offset) return Error::overflow;
        const Result placed = choose_address(address, count, flags);
        if (placed.failed()) return placed;
        if (const Result allowed = check_type(protection, flags, file); allowed.failed())
            return allowed;

        const Pages pages = pages_of(placed.word, size);
        VmaFlags vma_flags{rights_for(protection), (flags & map::type) != map::private_copy};
        if ((flags & map::growsdown) != 0) vma_flags.stack_limit = stack_limit / page_size;
        if (file) vma_flags.may_write = !vma_flags.is_shared || file->is_writable;
        const bool is_mapped =
            vma_flags.is_shared && !file
                ? map_shared_anonymous(pages, vma_flags)
                : this->map(pages, vma_flags, file ? file->object : nullptr, offset);
        if (!is_mapped) return Error::no_memory;
        const bool copies =
            !vma_flags.is_shared && includes(vma_flags.rights, mm::space::user_write);
        if ((flags & (map::populate | map::locked)) != 0 && vma_flags.rights != Rights{})
            populate(pages, copies ? mm::space::user_write : mm::space::user_read);
        return placed;
    }

    Result munmap(uint32_t address, uint32_t size) {
        const Pages pages = pages_of(address, size);
        if (!is_aligned(address) || size == 0 || pages.end > user_pages.end) return Error::invalid;
        return done_if(this->unmap(pages));
    }

    /// mprotect fails at the first hole in the range, and does not undo the changes before it.
    Result mprotect(uint32_t address, uint32_t size, uint32_t protection) {
        if (!is_aligned(address)) return Error::invalid;
        if (size == 0) return 0;
        Pages rest = pages_of(address, size);
        if (wraps(rest)) return Error::no_memory;
        constexpr uint32_t known = prot::read | prot::write | prot::exec | prot::sem;
        if ((protection & ~(known | prot::growsdown)) != 0) return Error::invalid;
        while (!rest.empty()) {
            const Vma* vma = this->vma_at(rest.begin);
            if (!vma) return Error::no_memory;
            if ((protection & prot::growsdown) != 0) {
                if (vma->flags.stack_limit == 0) return Error::invalid;
                rest.begin = vma->pages.begin;
                protection &= known;
            }
            VmaFlags flags = vma->flags;
            flags.rights = rights_for(protection);
            if ((protection & prot::write) != 0 && !flags.may_write) return Error::no_access;
            const Pages part = take_overlap(rest, *vma);
            if (flags != vma->flags && !this->set_flags(part, flags)) return Error::no_memory;
        }
        return 0;
    }

    Result mremap(uint32_t address, uint32_t old_size, uint32_t size, uint32_t flags,
                  uint32_t new_address) {
        const Pages old = pages_of(address, old_size);
        const Page count = pages_for(size);
        const bool keeps_old = (flags & remap::dontunmap) != 0;
        const bool must_move = keeps_old || (flags & remap::fixed) != 0;
        if ((flags & ~(remap::maymove | remap::fixed | remap::dontunmap)) != 0 ||
            (must_move && (flags & remap::maymove) == 0) || (keeps_old && count != old.count()) ||
            !is_aligned(address) || count == 0 || count > user_pages.end)
            return Error::invalid;
        if (must_move) {
            const Pages to = pages_of(new_address, size);
            if (!is_aligned(new_address) || to.end > user_pages.end) return Error::invalid;
            if (to.begin < old.end && old.begin < to.end) return Error::invalid;
        }
        const Vma* vma = this->vma_at(old.begin);
        if (!vma) return Error::bad_address;

        const Pages kept{old.begin, old.begin + std::min(old.count(), count)};
        if (must_move || count > old.count()) {
            if (old.empty() && !vma->flags.is_shared) return Error::invalid;
            if (kept.end > vma->pages.end) return Error::bad_address;
        }
        if (count < old.count()) {
            if (old.end > user_pages.end) return Error::invalid;
            if (!this->unmap({kept.end, old.end})) return Error::no_memory;
        }
        if (must_move) return relocate(kept, count, flags, new_address);
        if (count <= old.count()) return address;

        const Pages more{old.end, old.begin + count};
        if (more.end <= user_pages.end && this->is_unmapped(more))
            return this->map(more, vma->flags, vma->object, vma->offset_of(more.begin))
                       ? Result{address}
                       : Error::no_memory;
        if ((flags & remap::maymove) == 0) return Error::no_memory;
        return relocate(kept, count, flags, 0);
    }

    /// madvise skips any holes in the range, and reports them as an error at the end.
    Result madvise(uint32_t address, uint32_t size, Advice advice) {
        Pages rest = pages_of(address, size);
        const bool is_known = advice <= Advice::dontneed ||
                              (advice >= Advice::free && advice <= Advice::dontneed_locked);
        if (!is_known || !is_aligned(address) || wraps(rest)) return Error::invalid;
        bool has_holes = false;
        while (!rest.empty()) {
            const Vma* vma = this->vmas.find(rest.begin);
            if (this->vmas.is_end(vma) || vma->pages.begin >= rest.end) return Error::no_memory;
            if (vma->pages.begin > rest.begin) {
                if (is_populating(advice)) return Error::no_memory;
                has_holes = true;
                rest.begin = vma->pages.begin;
            }
            const Result result = apply_advice(advice, take_overlap(rest, *vma), *vma);
            if (result.failed()) return result;
        }
        return done_if(!has_holes);
    }

    Result mincore(uint32_t address, uint32_t size, uint32_t answers) {
        const Pages pages = pages_of(address, size);
        if (!is_aligned(address)) return Error::invalid;
        if (pages.end > user_pages.end) return Error::no_memory;
        for (Page page = pages.begin; page != pages.end; ++page) {
            const Vma* vma = this->vma_at(page);
            if (!vma) return Error::no_memory;
            const uint8_t answer = is_resident(*vma, page) ? 1 : 0;
            if (!this->copy_to_user(answers++, &answer, 1)) return Error::bad_address;
        }
        return 0;
    }

    /// msync has nothing to write back, because read() and write() use the page cache too.
    Result msync(uint32_t address, uint32_t size, uint32_t flags) {
        constexpr uint32_t both = ms::async | ms::sync;
        if (!is_aligned(address) || (flags & ~(both | ms::invalidate)) != 0 ||
            (flags & both) == both)
            return Error::invalid;
        for (Pages rest = pages_of(address, size); !rest.empty();) {
            const Vma* vma = this->vma_at(rest.begin);
            if (!vma) return Error::no_memory;
            take_overlap(rest, *vma);
        }
        return 0;
    }

private:
    static bool is_aligned(uint32_t address) { return address % page_size == 0; }
    static bool wraps(Pages pages) { return pages.end > ~uint32_t{0} / page_size; }
    static uint32_t address_of(Page page) { return page * page_size; }
    static Result done_if(bool succeeded) { return succeeded ? Result{0} : Error::no_memory; }

    static Pages pages_of(uint32_t address, uint32_t size) {
        return {address / page_size, address / page_size + pages_for(size)};
    }

    /// Removes from the front of `rest` the pages that lie in the VMA, and returns them.
    static Pages take_overlap(Pages& rest, const Vma& vma) {
        const Page end = std::min(rest.end, vma.pages.end);
        return {std::exchange(rest.begin, end), end};
    }

    /// Chooses a mapping's address. Unless it is fixed, `address` is only a hint.
    inline Result choose_address(uint32_t address, Page count, uint32_t flags) {
        Pages wanted{address / page_size, address / page_size + count};
        if ((flags & (map::fixed | map::fixed_noreplace)) != 0) {
            if (wanted.end > user_pages.end) return Error::no_memory;
            if (!is_aligned(address)) return Error::invalid;
            if (wanted.begin < user_pages.begin) return Error::not_permitted;
            if ((flags & map::fixed_noreplace) != 0 && !this->is_unmapped(wanted))
                return Error::exists;
            return address;
        }
        if (wanted.begin != 0) {
            wanted.begin = std::max(wanted.begin, user_pages.begin);
            wanted.end = wanted.begin + count;
            if (wanted.end <= user_pages.end && this->is_unmapped(wanted))
                return address_of(wanted.begin);
        }
        const Pages room = this->vmas.find_gap(count);
        return room.empty() ? Error::no_memory : Result{address_of(room.begin)};
    }

    static Result check_type(uint32_t protection, uint32_t flags, const MappedFile* file) {
        const uint32_t type = flags & map::type;
        const bool is_private = type == map::private_copy;
        if (!is_private && type != map::shared && !(file && type == map::shared_validate))
            return Error::invalid;
        if (type == map::shared_validate && (flags & ~map::known_to_validate) != 0)
            return Error::not_supported;
        if (file && !is_private && (protection & prot::write) != 0 && !file->is_writable)
            return Error::no_access;
        if (file && !file->is_readable) return Error::no_access;
        if ((flags & map::growsdown) != 0 && (file || !is_private)) return Error::invalid;
        return 0;
    }

    bool map_shared_anonymous(Pages pages, VmaFlags flags) {
        Object* object = this->system.page_cache.create_object(nullptr, pages.count());
        if (!object) return false;
        const bool is_mapped = this->map(pages, flags, object);
        this->system.page_cache.put(*object);
        return is_mapped;
    }

    /// An empty `from` asks for a second mapping of shared pages.
    Result relocate(Pages from, Page count, uint32_t flags, uint32_t address) {
        const bool is_fixed = (flags & remap::fixed) != 0;
        const Result placed = choose_address(address, count, is_fixed ? map::fixed : 0);
        if (placed.failed()) return placed;
        const Pages to{placed.word / page_size, placed.word / page_size + count};
        if (from.empty()) {
            const Vma& vma = *this->vma_at(from.begin);
            const bool is_mapped = this->map(to, vma.flags, vma.object, vma.offset_of(from.begin));
            return is_mapped ? placed : Error::no_memory;
        }
        if (is_fixed && !this->unmap(to)) return Error::no_memory;
        return this->move(from, to, (flags & remap::dontunmap) != 0) ? placed : Error::no_memory;
    }

    static bool is_populating(Advice advice) {
        return advice == Advice::populate_read || advice == Advice::populate_write;
    }

    /// `pages` must lie within `vma`.
    Result apply_advice(Advice advice, Pages pages, const Vma& vma) {
        using mm::space::OnFork;
        VmaFlags flags = vma.flags;
        const auto on_fork = [&](OnFork wanted) {
            flags.on_fork = wanted;
            return this->set_flags(pages, flags) ? Result{0} : Error::try_again;
        };
        switch (advice) {
        case Advice::dontneed:
        case Advice::dontneed_locked: this->discard(pages); return 0;
        case Advice::free: return vma.object ? Error::invalid : Result{0};
        case Advice::remove: return erase_shared(pages, vma);
        case Advice::dontfork: return on_fork(OnFork::omit);
        case Advice::dofork: return flags.on_fork == OnFork::omit ? on_fork(OnFork::inherit) : 0;
        case Advice::wipeonfork: return vma.object ? Error::invalid : on_fork(OnFork::wipe);
        case Advice::keeponfork:
            return flags.on_fork == OnFork::wipe ? on_fork(OnFork::inherit) : 0;
        case Advice::populate_read:
        case Advice::populate_write: {
            const Rights access =
                advice == Advice::populate_read ? mm::space::user_read : mm::space::user_write;
            return includes(flags.rights, access) ? populate(pages, access) : Error::invalid;
        }
        default: return 0; // the other kinds are only hints
        }
    }

    Result populate(Pages pages, Rights access) {
        for (Page page = pages.begin; page != pages.end; ++page) {
            const mm::space::Outcome outcome = this->page_fault(page, access);
            if (outcome == mm::space::Outcome::no_memory) return Error::no_memory;
            if (has_failed(outcome)) return Error::bad_address;
            mm::preemption_point();
        }
        return 0;
    }

    /// Implements MADV_REMOVE. Other address spaces may map the frames, so it zeroes them instead
    /// of freeing them.
    Result erase_shared(Pages pages, const Vma& vma) {
        if (!vma.object) return Error::invalid;
        if (!vma.flags.is_shared || !vma.flags.may_write) return Error::no_access;
        if (vma.object->file) return Error::not_supported;
        for (Page page = pages.begin; page != pages.end; ++page)
            if (const auto frame = vma.object->frame_at(vma.offset_of(page)))
                __builtin_memset(this->system.machine.kmap(frame), 0, page_size);
        return 0;
    }

    /// Every page of a file counts as resident, because the file system is in RAM.
    bool is_resident(const Vma& vma, Page page) {
        if (this->tables.find(page)) return true;
        if (!vma.object) return false;
        const Page offset = vma.offset_of(page);
        return vma.object->file ? offset < vma.object->pages() : vma.object->frame_at(offset) != 0;
    }
};

} // namespace linux_abi
