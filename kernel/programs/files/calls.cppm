// The system calls on files, which file_calls.cpp dispatches. An argument named `into` or `from` is
// an address in the current process.
module kernel.programs:file_calls;
import linux_abi;
import :files;
import :session;
import :vfs;

namespace programs::vfs {

// open.cpp
Result open(UserPath path, uint32_t flags, uint32_t mode);
Result create_memory_file(uint32_t name, uint32_t flags);
bool is_being_executed(const Inode& inode);

// descriptors.cpp
Result close(uint32_t descriptor);
Result close_range(uint32_t first, uint32_t last, uint32_t flags);
Result duplicate(uint32_t descriptor, uint32_t lowest, bool closes_on_exec);
Result duplicate_onto(uint32_t descriptor, uint32_t copy, uint32_t flags);
Result fcntl(uint32_t descriptor, uint32_t command, uint32_t argument);
Result ioctl(uint32_t descriptor, Ioctl request, uint32_t argument);

// transfers.cpp. A transfer with no position uses the file's position, and advances it.
enum class Direction : uint8_t { read, write };
Result transfer(Direction direction, uint32_t descriptor, UserBuffer buffer,
                std::optional<uint64_t> at = {});
Result transfer_vectors(Direction direction, uint32_t descriptor, uint32_t vectors, uint32_t count,
                        std::optional<uint64_t> at = {});
Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence, std::optional<uint32_t> into);
Result sync(uint32_t descriptor);
Result advise(uint32_t descriptor, uint32_t advice);

// regular.cpp
Result truncate(UserPath path, uint64_t size);
Result truncate(uint32_t descriptor, uint64_t size);
Result allocate(uint32_t descriptor, uint32_t mode, uint64_t offset, uint64_t size);

// directories.cpp
Result read_directory(uint32_t descriptor, UserBuffer into);
Result change_directory(UserPath path);
Result change_directory(uint32_t descriptor);
Result get_directory(UserBuffer into);

// names.cpp
Result make_directory(UserPath path, uint32_t mode);
Result unlink(UserPath path, uint32_t flags);
Result rename(UserPath old_path, UserPath new_path, uint32_t flags);
Result link(UserPath old_path, UserPath new_path, uint32_t flags);
Result make_symbolic_link(uint32_t target, UserPath path);
Result read_link(UserPath path, UserBuffer into);

// attributes.cpp

/// The file that a call is about: the one at a path, or else the one that a descriptor has open.
struct Target {
    Target(UserPath at, uint32_t at_flags = 0) : path(at), flags(at_flags) {}
    explicit Target(uint32_t descriptor) : path{descriptor, 0}, is_descriptor(true) {}

    UserPath path;
    uint32_t flags = 0;
    bool is_descriptor = false;
};

Result statx(Target target, uint32_t into);
Result stat64(Target target, uint32_t into);
Result statfs64(Target target, uint32_t size, uint32_t into);
Result check_access(Target target, uint32_t mode);
Result change_mode(Target target, uint32_t mode);
Result change_owner(Target target);
Result change_times(UserPath path, uint32_t from, uint32_t flags, TimeFormat format);

// locks.cpp
Result lock_range(OpenFile& file, uint32_t command, uint32_t request);
Result lock_file(uint32_t descriptor, uint32_t operation);

// pipes.cpp
Result make_pipe(uint32_t into, uint32_t flags);
Result control_pipe(OpenFile& file, uint32_t command, uint32_t size);

// poll.cpp. `sets` has the addresses of select's three sets of descriptors.
using DescriptorSets = std::array<uint32_t, 3>;
Result poll_files(uint32_t requests, uint32_t count, int milliseconds);
Result ppoll(uint32_t requests, uint32_t count, uint32_t from, UserBuffer mask, TimeFormat format);
Result select(uint32_t count, DescriptorSets sets, uint32_t from, uint32_t mask, TimeFormat format);

} // namespace programs::vfs
