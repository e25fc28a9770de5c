// The system calls on memory. linux_abi has their rules.
module kernel.programs;
import kernel;
import linux_abi;
import ramfs;

namespace programs {
namespace {

using namespace linux_abi;

Result mmap(uint32_t address, uint32_t size, uint32_t protection, uint32_t flags,
            uint32_t descriptor, uint32_t offset) {
    auto& memory = *current_process().memory;
    if ((flags & map::anonymous) != 0) return memory.mmap(address, size, protection, flags);
    const FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    if (description->kind == FileDescription::Kind::zero)
        return memory.mmap(address, size, protection, flags);
    Inode* file = description->file;
    if (!file || file->node->kind == ramfs::Node::Kind::directory) return Error::no_device;
    const uint32_t mode = description->flags & o::accmode;
    if (mode == o::rdwr && (flags & map::shared) != 0) file->may_be_dirty = true;
    const MappedFile mapped{file->object, mode != o::wronly, mode != o::rdonly};
    return memory.mmap(address, size, protection, flags, &mapped, offset);
}

Result get_limit(uint32_t resource, uint32_t into) {
    if (resource >= rlimit::count) return Error::invalid;
    const uint32_t limit = resource == rlimit::stack    ? stack_limit
                           : resource == rlimit::nproc  ? max_processes
                           : resource == rlimit::nofile ? max_descriptors
                                                        : rlimit::infinity;
    return put_user(into, Limit{limit, limit});
}

Result get_system_info(uint32_t into) {
    const memory::FrameCounts frames = memory::count_frames();
    return put_user(into, SystemInfo{.total_ram = frames.total,
                                     .free_ram = frames.free,
                                     .processes = session->process_count,
                                     .unit = page_size});
}

} // namespace

Result dispatch_memory_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    auto& memory = *current_process().memory;
    switch (number) {
    case Call::brk: return memory.brk(first);
    case Call::mmap2: return mmap(first, second, third, fourth, fifth, sixth);
    case Call::munmap: return memory.munmap(first, second);
    case Call::mprotect: return memory.mprotect(first, second, third);
    case Call::mremap: return memory.mremap(first, second, third, fourth, fifth);
    case Call::madvise: return memory.madvise(first, second, Advice{third});
    case Call::mincore: return memory.mincore(first, second, third);
    case Call::msync: return memory.msync(first, second, third);

    case Call::ugetrlimit: return get_limit(first, second);
    case Call::sysinfo: return get_system_info(first);
    default: return Error::no_such_call;
    }
}

} // namespace programs
