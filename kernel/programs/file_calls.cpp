// Dispatches the system calls on files. An old call that takes a path is its *at form with
// AT_FDCWD.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs {
namespace vfs {
namespace {

constexpr uint64_t make_64_bits(uint32_t low, uint32_t high) { return uint64_t{high} << 32 | low; }
constexpr UserPath from_cwd(uint32_t address) { return {at::fdcwd, address}; }

/// On Linux a write to descriptor -1 only fails. Here it fails too, but first runs the command
/// `pagemap` or `check` if that is the text.
Result handle_debug_request(uint32_t text, uint32_t size) {
    std::array<char, 8> buffer{};
    if (size > buffer.size() || copy_from_user(text, buffer.data(), size).failed())
        return Error::bad_descriptor;
    const std::string_view word{buffer.data(), size};
    const support::Writer out{[](void*, std::string_view more) { terminal::write(more); }};
    if (word == "pagemap" || word == "check") terminal::end_line();
    if (word == "pagemap" && !draw_pagemap(out)) out("pagemap: there is no memory to draw with\n");
    if (word == "check") out(audit(out) ? "check=ok\n" : "check=corrupt\n");
    return Error::bad_descriptor;
}

Result dispatch_descriptor_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    using enum Direction;
    switch (number) {
    case Call::read: return transfer(read, first, {second, third});
    case Call::write:
        if (first == ~0U) return handle_debug_request(second, third);
        return transfer(write, first, {second, third});
    case Call::pread64: return transfer(read, first, {second, third}, make_64_bits(fourth, fifth));
    case Call::pwrite64:
        return transfer(write, first, {second, third}, make_64_bits(fourth, fifth));
    case Call::readv: return transfer_vectors(read, first, second, third);
    case Call::writev: return transfer_vectors(write, first, second, third);
    case Call::preadv:
        return transfer_vectors(read, first, second, third, make_64_bits(fourth, fifth));
    case Call::pwritev:
        return transfer_vectors(write, first, second, third, make_64_bits(fourth, fifth));
    case Call::lseek: return seek(first, sign_extend(second), third, {});
    case Call::llseek: return seek(first, make_64_bits(third, second), fifth, fourth);
    case Call::getdents64: return read_directory(first, {second, third});
    // EINVAL says that the files do not support it, and its callers then use read and write.
    case Call::sendfile64: return Error::invalid;

    case Call::close: return close(first);
    case Call::close_range: return close_range(first, second, third);
    case Call::dup: return duplicate(first, 0, false);
    case Call::dup2: return duplicate_onto(first, second, 0);
    case Call::dup3: return first == second ? Error::invalid : duplicate_onto(first, second, third);
    case Call::fcntl:
    case Call::fcntl64: return fcntl(first, second, third);
    case Call::ioctl: return ioctl(first, Ioctl{second}, third);
    case Call::flock: return lock_file(first, second);
    case Call::pipe: return make_pipe(first, 0);
    case Call::pipe2: return make_pipe(first, second);
    case Call::memfd_create: return create_memory_file(first, second);

    case Call::ftruncate: return truncate(first, sign_extend(second));
    case Call::ftruncate64: return truncate(first, make_64_bits(second, third));
    case Call::fallocate:
        return allocate(first, second, make_64_bits(third, fourth), make_64_bits(fifth, sixth));
    case Call::fadvise64_64: return advise(first, sixth);
    case Call::fsync:
    case Call::fdatasync: return sync(first);
    case Call::sync: return 0;

    case Call::poll: return poll_files(first, second, static_cast<int>(third));
    case Call::ppoll: return ppoll(first, second, third, {fourth, fifth}, TimeFormat::timespec32);
    case Call::ppoll_time64:
        return ppoll(first, second, third, {fourth, fifth}, TimeFormat::timespec64);
    case Call::newselect:
        return select(first, {second, third, fourth}, fifth, 0, TimeFormat::timeval);
    case Call::pselect6:
        return select(first, {second, third, fourth}, fifth, sixth, TimeFormat::timespec32);
    case Call::pselect6_time64:
        return select(first, {second, third, fourth}, fifth, sixth, TimeFormat::timespec64);
    default: return Error::no_such_call;
    }
}

Result dispatch_path_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::open: return open(from_cwd(first), second, third);
    case Call::openat: return open({first, second}, third, fourth);
    case Call::creat:
        return open(from_cwd(first), o::wronly | o::creat | o::trunc | o::largefile, second);
    case Call::truncate: return truncate(from_cwd(first), sign_extend(second));
    case Call::truncate64: return truncate(from_cwd(first), make_64_bits(second, third));

    case Call::mkdir: return make_directory(from_cwd(first), second);
    case Call::mkdirat: return make_directory({first, second}, third);
    case Call::rmdir: return unlink(from_cwd(first), at::removedir);
    case Call::unlink: return unlink(from_cwd(first), 0);
    case Call::unlinkat: return unlink({first, second}, third);
    case Call::rename: return rename(from_cwd(first), from_cwd(second), 0);
    case Call::renameat: return rename({first, second}, {third, fourth}, 0);
    case Call::renameat2: return rename({first, second}, {third, fourth}, fifth);
    case Call::link: return link(from_cwd(first), from_cwd(second), 0);
    case Call::linkat: return link({first, second}, {third, fourth}, fifth);
    case Call::symlink: return make_symbolic_link(first, from_cwd(second));
    case Call::symlinkat: return make_symbolic_link(first, {second, third});
    case Call::readlink: return read_link(from_cwd(first), {second, third});
    case Call::readlinkat: return read_link({first, second}, {third, fourth});

    case Call::chdir: return change_directory(from_cwd(first));
    case Call::fchdir: return change_directory(first);
    case Call::getcwd: return get_directory({first, second});
    case Call::umask: return std::exchange(current_process().files.umask, first & 0777);
    default: return Error::no_such_call;
    }
}

Result dispatch_attribute_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::statx: return statx({{first, second}, third}, fifth);
    case Call::stat64: return stat64(from_cwd(first), second);
    case Call::lstat64: return stat64({from_cwd(first), at::symlink_nofollow}, second);
    case Call::fstat64: return stat64(Target{first}, second);
    case Call::fstatat64: return stat64({{first, second}, fourth}, third);
    case Call::statfs64: return statfs64(from_cwd(first), second, third);
    case Call::fstatfs64: return statfs64(Target{first}, second, third);
    case Call::access: return check_access(from_cwd(first), second);
    case Call::faccessat: return check_access(UserPath{first, second}, third);
    case Call::faccessat2: return check_access({{first, second}, fourth}, third);

    case Call::chmod: return change_mode(from_cwd(first), second);
    case Call::fchmod: return change_mode(Target{first}, second);
    case Call::fchmodat: return change_mode(UserPath{first, second}, third);
    case Call::chown32: return change_owner(from_cwd(first));
    case Call::lchown32: return change_owner({from_cwd(first), at::symlink_nofollow});
    case Call::fchown32: return change_owner(Target{first});
    case Call::fchownat: return change_owner({{first, second}, fifth});
    case Call::utimensat:
        return change_times({first, second}, third, fourth, TimeFormat::timespec32);
    case Call::utimensat_time64:
        return change_times({first, second}, third, fourth, TimeFormat::timespec64);
    default: return Error::no_such_call;
    }
}

} // namespace
} // namespace vfs

Result dispatch_file_call(const SystemCall& call) {
    Result result = vfs::dispatch_descriptor_call(call);
    if (result == Error::no_such_call) result = vfs::dispatch_path_call(call);
    if (result == Error::no_such_call) result = vfs::dispatch_attribute_call(call);
    return result;
}

} // namespace programs
