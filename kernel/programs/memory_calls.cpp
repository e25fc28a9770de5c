// The system calls on memory. linux_abi has their rules.
module kernel.programs;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

using Memory = AddressSpace<Machine>;

/// `offset` is in pages.
[[gnu::always_inline]] inline Result mmap2(Memory& memory, uint32_t address, uint32_t size,
                                           uint32_t protection, uint32_t flags, uint32_t descriptor,
                                           uint32_t offset) {
    MappedFile file{};
    const bool is_anonymous = (flags & map::anonymous) != 0;
    if (!is_anonymous)
        if (const Result found = get_mapped_file(descriptor, flags, file); found.failed())
            return found;
    return mmap(memory, address, size, protection, flags, is_anonymous ? nullptr : &file,
                is_anonymous ? 0 : offset);
}

/// The original mmap takes its six arguments from memory, and its offset is in bytes.
[[gnu::noinline]] Result old_mmap(Memory& memory, uint32_t arguments_at) {
    struct {
        uint32_t address, size, protection, flags, descriptor, offset;
    } arguments{};
    if (copy_from_user(arguments_at, &arguments, sizeof arguments).failed())
        return Error::bad_address;
    const auto [address, size, protection, flags, descriptor, offset] = arguments;
    if (offset % page_size != 0) return Error::invalid;
    return mmap2(memory, address, size, protection, flags, descriptor, offset / page_size);
}

} // namespace

bool reclaim_lazy_pages() { return session && reclaim(session->system); }

Result dispatch_memory_call(const SystemCall& call) {
    const auto& [number, first, second, third, fourth, fifth, sixth] = call;
    auto& memory = *current_process().memory;
    switch (number) {
    case Call::brk: return brk(memory, first);
    case Call::mmap: return old_mmap(memory, first);
    case Call::mmap2: return mmap2(memory, first, second, third, fourth, fifth, sixth);
    case Call::munmap: return munmap(memory, first, second);
    case Call::mprotect: return mprotect(memory, first, second, third);
    case Call::mremap: return mremap(memory, first, second, third, fourth, fifth);

    case Call::madvise: return madvise(memory, first, second, Advice{third});
    case Call::mincore: return mincore(memory, first, second, third);
    case Call::msync: return msync(memory, first, second, third);

    case Call::mlock: return mlock(memory, first, second);
    case Call::mlock2: return mlock(memory, first, second, third);
    case Call::munlock: return munlock(memory, first, second);
    case Call::mlockall: return mlockall(memory, first);
    case Call::munlockall: return munlockall(memory);

    case Call::getrlimit: return get_limit(first, second, rlimit::old_infinity);
    case Call::ugetrlimit: return get_limit(first, second, rlimit::infinity);
    case Call::setrlimit: return set_limit(first, second);
    case Call::prlimit64: return exchange_limit(first, second, third, fourth);
    case Call::getrusage: return get_usage(first, second);
    case Call::sysinfo: return get_system_info(first);
    default: return Error::no_such_call;
    }
}

} // namespace programs
