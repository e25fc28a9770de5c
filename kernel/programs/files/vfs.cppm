// The files of a running program, with the structures of Linux's virtual file system (VFS):
//
//     descriptor --> OpenFile --> Inode --> Object --> frames
//                   (position)   (mode,    (in the page cache, where VMAs find the frames too)
//                                 size)
//                                  ^
//     path --> Dentry --> Dentry --+
//              "tmp"      "notes"
//
// The whole tree is in memory, and lasts for one run. The shell's RAM file system takes the place
// of a disk: the tree starts as its image, and what lies outside /tmp, /dev and /proc is saved to
// it. Every process is the superuser, so only execve looks at permissions.
//
//     the tree        inodes.cpp, tree.cpp, paths.cpp, storage.cpp, mounts.cpp
//     kinds of file   regular.cpp, directories.cpp, pipes.cpp, devices.cpp, tty.cpp, proc.cpp
//     system calls    calls.cppm lists them by file
module kernel.programs:vfs;
import kernel;
import linux_abi;
import mm.object_cache;
import ramfs;
import :machine;
import :files;
import :session;

namespace programs::vfs {

using namespace linux_abi;

/// A page's offset in its file is a 32-bit number.
constexpr uint64_t max_file_size = uint64_t{~Page{0}} * page_size;

constexpr bool is_negative(uint64_t offset) { return offset >> 63 != 0; }
constexpr uint64_t sign_extend(uint32_t word) { return static_cast<int>(word); }

inline mm::Region bytes_at(char* text, size_t size) {
    return {mm::pointer_to<std::byte>(mm::address_of(text)), size};
}

/// A name in a directory.
struct Dentry {
    Inode* parent = nullptr;
    Inode* inode = nullptr;
    Dentry* next = nullptr;      // in the parent, in the order of `position`
    ramfs::Node* node = nullptr; // the same name in the RAM file system, if it is saved there
    uint32_t position = 0;       // what telldir() gives, which other entries' removal leaves valid
    bool is_unlinked = false;
    uint8_t name_size = 0;
    std::array<char, name_max> characters{};

    std::string_view name() const { return {characters.data(), name_size}; }
};

/// Bytes in the current process's memory.
struct UserBuffer {
    uint32_t address;
    uint32_t size;
};

/// An open file description, like Linux's struct file: open() creates one, and dup() and fork()
/// share it. The virtual functions are Linux's file_operations, and each kind of file overrides
/// those that it supports.
struct OpenFile {
    /// These two return the number of bytes, and advance `at` if the file has positions. They never
    /// sleep: if they can transfer nothing yet, they fail with EAGAIN.
    virtual Result read(UserBuffer /*into*/, uint64_t& /*at*/) { return Error::invalid; }
    virtual Result write(UserBuffer /*from*/, uint64_t& /*at*/) { return Error::invalid; }

    /// Returns where to sleep after EAGAIN. A file that has a channel is a stream, and cannot seek.
    virtual const void* channel() const { return nullptr; }

    /// Returns the events that hold now. It may leave out those that are not wanted.
    virtual uint32_t poll(uint32_t /*wanted*/) { return poll::readable | poll::writable; }

    /// Turns lseek's offset into a position.
    virtual Result seek(uint64_t& offset, uint32_t whence);

    virtual Result ioctl(Ioctl /*request*/, uint32_t /*argument*/) { return Error::not_a_terminal; }

    /// Sets the object that a mapping of the file gets.
    virtual Result mmap(bool /*may_change_file*/, Object*& /*object*/) { return Error::no_device; }

    /// Called when the last descriptor is closed.
    virtual void release() {}

    // The mode 3, which Linux accepts, allows neither.
    bool is_readable() const { return (flags & o::wronly) == 0; }
    bool is_writable() const { return (flags & o::accmode) == o::wronly || is_read_write(); }
    bool is_read_write() const { return (flags & o::accmode) == o::rdwr; }

    Inode* inode = nullptr;
    uint32_t flags = 0;
    uint64_t position = 0;
    size_t refcount = 1;
};

/// What differs between the kinds of inode.
struct InodeOperations {
    /// Gives the caller a reference to an open file.
    Result (*open)(Inode& inode, uint32_t flags, OpenFile*& file) = nullptr;

    /// A directory whose entries are made on demand adds the one with this name if there should be
    /// one, or all of them for an empty name. Returns false if memory has run out.
    bool (*populate)(Inode& directory, std::string_view name) = nullptr;

    /// A link in /proc leads straight to the inode that this returns, which may have no name left.
    Inode* (*follow)(const Inode& link) = nullptr;
};

extern const InodeOperations regular_operations, directory_operations, link_operations;
extern const InodeOperations proc_operations, sys_operations, terminal_operations;

Result open_directory(Inode& inode, uint32_t flags, OpenFile*& file);

/// Allocates structures of one size from pages of their own, for mm.space:metadata's reasons.
template <size_t Size>
class Slabs {
public:
    /// Returns null if memory has run out.
    template <class T>
    T* create() {
        static_assert(sizeof(T) <= Size);
        void* slot = slabs_.allocate();
        return slot ? std::construct_at(static_cast<T*>(slot)) : nullptr;
    }

    /// Runs no destructor.
    void free(const void* structure) { slabs_.deallocate(structure); }

private:
    struct Source {
        static constexpr size_t slab_alignment = page_size;
        static constexpr size_t slab_bytes = page_size;

        static void* allocate_slab() { return Machine::allocate_page(); }
        static void free_slab(void* slab) { Machine::free_page(slab); }
    };

    struct alignas(8) Slot {
        std::array<std::byte, Size> bytes;
    };

    mm::internal::SlabAllocator<Slot, Source> slabs_{Source{}};
};

struct FileSystem {
    Slabs<sizeof(Inode)> inodes;
    Slabs<sizeof(Dentry)> dentries;
    Slabs<64> small; // open files, pipes and locks

    Inode* root = nullptr;
    Inode* proc = nullptr;
    Inode* terminal = nullptr;
    uint32_t last_number = 0;
    uint32_t last_position = 1; // 0 and 1 are those of "." and ".."

    /// Scratch space for one path at a time, which is too large for the kernel's stack.
    std::array<char, path_max> path;
};

/// Null unless a program is running or stopped.
constinit FileSystem* file_system = nullptr;

// inodes.cpp

/// Returns an inode with one reference and no name, or null if memory has run out.
Inode* make_inode(uint32_t mode, Mount mount, const InodeOperations& operations);
Timestamp now();
void mark_modified(Inode& inode);

/// Returns the frame of a page, which it allocates if the page is a hole, or 0 if there is no room.
Frame frame_for_writing(Inode& inode, Page page);

/// Implements truncate(). set_length() is the part that frees the pages beyond the new end.
Result resize(Inode& inode, uint64_t size);
void set_length(Inode& inode, uint64_t length);

void punch_hole(Inode& inode, uint64_t begin, uint64_t end);

/// Clears what a mapping may have written after the end of the file, in its last page.
void clear_tail(Inode& inode);

// tree.cpp. An operation that fails changes nothing.

Dentry* find_child(const Inode& directory, std::string_view name);

/// Returns null for a directory that has been removed. The root is its own parent.
Inode* parent_of(const Inode& directory);

/// Returns the entry after this one in a walk of the whole tree, parents first, or null at the end.
Dentry* next_in_tree(const Dentry& dentry);

/// Gives the inode a name, which is in memory only. Returns null if memory has run out.
Dentry* add_name(Inode& directory, std::string_view name, Inode& inode);
void remove_name(Dentry& dentry);
void move_name(Dentry& dentry, Inode& directory, std::string_view name);

/// Makes an inode with one name, which holds its only reference. Returns null on failure.
Inode* add_inode(Inode& directory, std::string_view name, uint32_t mode,
                 const InodeOperations& operations);

/// Removes a name, and every name below it.
void remove_tree(Dentry& top);
void remove_children(Inode& directory);

/// Builds the path in FileSystem::path. It is empty if it would not fit.
std::string_view path_of(const Inode& inode);

// paths.cpp

/// A path as the *at calls take it.
struct UserPath {
    uint32_t directory; // a descriptor, or AT_FDCWD
    uint32_t address;
};

/// Where a path leads. It holds no references, so it is valid only until the tree changes.
struct Lookup {
    Inode* parent = nullptr;  // the directory in which the last component was looked up
    Dentry* dentry = nullptr; // null if the name is missing, or is "/", "." or ".."
    Inode* inode = nullptr;   // null if the name is missing
    bool ends_in_slash = false;
    support::TextBuffer<name_max> name;
};

/// Whether to follow a symbolic link that is the last component.
enum class Follow : uint8_t { never, before_slash, always };

// These two succeed even if the last component is missing.
Result look_up(Inode& start, std::string_view path, Follow follow, Lookup& found);
Result look_up(UserPath path, Follow follow, Lookup& found);

/// Finds a file that must exist. It obeys AT_SYMLINK_NOFOLLOW and AT_EMPTY_PATH.
Result find_inode(UserPath path, uint32_t flags, Inode*& inode);

// These two return text that lies in FileSystem::path.
Result fetch_path(uint32_t address, std::string_view& path);
std::string_view target_of(const Inode& link);

// storage.cpp. The first three change the RAM file system along with the tree.

Result link_name(Inode& directory, std::string_view name, Inode& inode);
void unlink_name(Dentry& dentry);

/// `replaced` is the entry that has the new name now, or null.
Result rename_name(Dentry& dentry, Inode& directory, std::string_view name, Dentry* replaced);

/// Adds the names that only the RAM file system has. Returns false if memory has run out.
bool import_names();
void save_and_close_nodes();

/// Makes the source readable. Returns false if memory has run out.
bool open_source(Inode& inode);
void close_source(Inode& inode);

/// Moves a file that has a source into the page cache, as must be done before it is changed.
Result copy_up(Inode& inode, uint64_t kept_size = max_file_size);

// descriptors.cpp

/// Returns null if the descriptor is not open. Only the first accepts one opened with O_PATH.
OpenFile* any_file_of(uint32_t descriptor);
OpenFile* file_of(uint32_t descriptor);

Result lowest_free_descriptor(uint32_t lowest = 0);

/// The descriptor must be free. It takes over the caller's reference.
void install(uint32_t descriptor, OpenFile& file, bool closes_on_exec);
void attach_inode(OpenFile& file, Inode& inode, uint32_t flags);
void put_file(OpenFile& file);

/// Serves as InodeOperations::open for a kind of file that needs no set-up.
template <class Kind>
Result open_as(Inode& inode, uint32_t flags, OpenFile*& file) {
    file = file_system->small.create<Kind>();
    if (!file) return Error::no_memory;
    attach_inode(*file, inode, flags);
    return 0;
}

/// Calls `move(piece)` on a buffer, at most a page at a time. It returns how many bytes it took, or
/// 0 to stop. The piece survives one more kmap(). Ctrl-C ends a long transfer early.
Result for_each_piece(UserBuffer buffer, Rights access, auto move) {
    uint32_t done = 0;
    while (done < buffer.size && (done == 0 || terminal::pending_signal() != Signal::interrupt)) {
        const mm::Region rest_of_page = kmap_user(buffer.address + done, access);
        const size_t size = std::min(rest_of_page.size(), buffer.size - done);
        const Result moved = size == 0 ? Error::bad_address : move(rest_of_page.first(size));
        if (moved.failed()) return done != 0 ? done : moved;
        done += moved.word;
        if (moved.word == 0) break;
        mm::preemption_point();
    }
    return done;
}

/// `owner` is a process for fcntl's locks, and an open file for flock's. See locks.cpp.
void release_locks(Inode& inode, const void* owner);

/// Fills /dev. Returns false if memory has run out. See devices.cpp.
bool add_devices(Inode& directory);

/// Removes /proc/PID. See proc.cpp.
void remove_from_proc(const Process& process);

} // namespace programs::vfs
