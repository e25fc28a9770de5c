// Each process's table of descriptors, and the calls that change it.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

uint32_t descriptor_limit() {
    return std::min(max_descriptors, limit_of(current_process(), rlimit::nofile));
}

/// Closing any descriptor of a file releases all of the process's locks on it, as POSIX demands.
void close_descriptor(Process& process, uint32_t descriptor) {
    OpenFile* file = std::exchange(process.files.open[descriptor], nullptr);
    if (!file) return;
    if (file->inode->locks) release_locks(*file->inode, &process);
    put_file(*file);
}

void set_flags(OpenFile& file, uint32_t which, uint32_t flags) {
    file.flags = (file.flags & ~which) | (flags & which);
}

} // namespace

OpenFile* any_file_of(uint32_t descriptor) {
    return descriptor < max_descriptors ? current_process().files.open[descriptor] : nullptr;
}

OpenFile* file_of(uint32_t descriptor) {
    OpenFile* file = any_file_of(descriptor);
    return file && (file->flags & o::path) == 0 ? file : nullptr;
}

Result lowest_free_descriptor(uint32_t lowest) {
    for (uint32_t descriptor = lowest; descriptor < descriptor_limit(); ++descriptor)
        if (!any_file_of(descriptor)) return descriptor;
    return Error::too_many_files;
}

void install(uint32_t descriptor, OpenFile& file, bool closes_on_exec) {
    ProcessFiles& files = current_process().files;
    files.open[descriptor] = &file;
    files.closes_on_exec[descriptor] = closes_on_exec;
    files.end = std::max<size_t>(files.end, descriptor + 1);
}

void attach_inode(OpenFile& file, Inode& inode, uint32_t flags) {
    file.inode = &inode;
    file.flags = flags & ~(o::creat | o::excl | o::noctty | o::trunc | o::cloexec);
    get_inode(inode);
    if (file.is_writable()) ++inode.writers;
}

void put_file(OpenFile& file) {
    if (--file.refcount != 0) return;
    file.release();
    release_locks(*file.inode, &file);
    if (file.is_writable()) --file.inode->writers;
    put_inode(*file.inode);
    file_system->small.free(&file);
}

Result close(uint32_t descriptor) {
    if (!any_file_of(descriptor)) return Error::bad_descriptor;
    close_descriptor(current_process(), descriptor);
    return 0;
}

Result close_range(uint32_t first, uint32_t last, uint32_t flags) {
    if (first > last || (flags & ~close_range_cloexec) != 0) return Error::invalid;
    Process& process = current_process();
    for (uint32_t each = first; each <= last && each < process.files.end; ++each) {
        if (flags == 0)
            close_descriptor(process, each);
        else
            process.files.closes_on_exec[each] = true;
    }
    return 0;
}

Result duplicate(uint32_t descriptor, uint32_t lowest, bool closes_on_exec) {
    OpenFile* file = any_file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    const Result copy = lowest_free_descriptor(lowest);
    if (copy.failed()) return copy;
    ++file->refcount;
    install(copy.word, *file, closes_on_exec);
    return copy;
}

Result duplicate_onto(uint32_t descriptor, uint32_t copy, uint32_t flags) {
    if ((flags & ~o::cloexec) != 0) return Error::invalid;
    OpenFile* file = any_file_of(descriptor);
    if (file && copy == descriptor) return copy;
    if (!file || copy >= descriptor_limit()) return Error::bad_descriptor;
    ++file->refcount;
    close_descriptor(current_process(), copy);
    install(copy, *file, flags != 0);
    return copy;
}

Result fcntl(uint32_t descriptor, uint32_t command, uint32_t argument) {
    OpenFile* file = any_file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    bool& closes_on_exec = current_process().files.closes_on_exec[descriptor];
    switch (command) {
    case f::dupfd:
    case f::dupfd_cloexec:
        if (argument >= descriptor_limit()) return Error::invalid;
        return duplicate(descriptor, argument, command == f::dupfd_cloexec);
    case f::getfd: return closes_on_exec ? fd_cloexec : 0;
    case f::setfd: closes_on_exec = (argument & fd_cloexec) != 0; return 0;
    case f::getfl: return file->flags;
    default: break;
    }
    if (!file_of(descriptor)) return Error::bad_descriptor;
    switch (command) {
    case f::setfl: set_flags(*file, o::append | o::nonblock, argument); return 0;
    case f::getlk:
    case f::setlk:
    case f::setlkw:
    case f::getlk64:
    case f::setlk64:
    case f::setlkw64: return lock_range(*file, command, argument);
    case f::getpipe_sz:
    case f::setpipe_sz: return control_pipe(*file, command, argument);
    default: return Error::invalid;
    }
}

Result ioctl(uint32_t descriptor, Ioctl request, uint32_t argument) {
    OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    if (request == Ioctl::fioclex || request == Ioctl::fionclex)
        return fcntl(descriptor, f::setfd, request == Ioctl::fioclex ? fd_cloexec : 0);
    if (request != Ioctl::fionbio) return file->ioctl(request, argument);
    uint32_t is_on = 0;
    if (copy_from_user(argument, &is_on, sizeof is_on).failed()) return Error::bad_address;
    set_flags(*file, o::nonblock, is_on != 0 ? o::nonblock : 0);
    return 0;
}

} // namespace programs::vfs

namespace programs {

using namespace vfs;

bool open_standard_files() {
    current_process().files.directory = file_system->root;
    get_inode(*file_system->root);
    OpenFile* file = nullptr;
    if (terminal_operations.open(*file_system->terminal, o::rdwr, file).failed()) return false;
    file->refcount = 3;
    for (uint32_t descriptor = 0; descriptor < 3; ++descriptor) install(descriptor, *file, false);
    return true;
}

void copy_files(Process& child, const Process& parent) {
    ProcessFiles& copy = child.files;
    const ProcessFiles& files = parent.files;
    for (size_t each = 0; each < files.end; ++each) {
        copy.open[each] = files.open[each];
        copy.closes_on_exec[each] = files.closes_on_exec[each];
        if (files.open[each]) ++files.open[each]->refcount;
    }
    copy.end = files.end;
    copy.umask = files.umask;
    copy.directory = files.directory;
    get_inode(*copy.directory);
}

void close_on_exec(Process& process) {
    for (size_t each = 0; each < process.files.end; ++each)
        if (process.files.closes_on_exec[each]) close_descriptor(process, each);
}

void close_files(Process& process) {
    ProcessFiles& files = process.files;
    if (!files.directory) return;
    for (size_t each = 0; each < files.end; ++each) close_descriptor(process, each);
    put_inode(*std::exchange(files.directory, nullptr));
    if (files.is_in_proc) remove_from_proc(process);
}

} // namespace programs
