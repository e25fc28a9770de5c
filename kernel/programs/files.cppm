// What the rest of this module needs of files. files/vfs.cppm explains how they work.
export module kernel.programs:files;
import linux_abi;
import ramfs;

namespace programs {

struct Process;

namespace vfs {
struct Dentry;
struct FileLock;
struct InodeOperations;
struct OpenFile;
} // namespace vfs

constexpr size_t max_descriptors = 256;

/// The file systems that a program sees. Only the root's files outlive the run.
enum class Mount : uint8_t { root = 1, tmp, dev, shm, proc, pipes };

/// A file of any type, apart from its names. It lives as long as its object in the page cache, to
/// which each name, open file, VMA and working directory holds a reference.
///
/// As in tmpfs, the page cache has the only copy of a file's pages, and a page that it lacks is a
/// hole. The exception is a file that an earlier run or the shell has left, which is read from its
/// `source` until it is first changed.
class Inode final : public mm::space::File {
public:
    mm::space::Page pages() const override { return (length + mm::page_size - 1) / mm::page_size; }
    void read(mm::space::Page index, mm::Region into) const override;
    bool stores(mm::space::Page index) const override {
        return source && index < mm::pages_for(source->size);
    }
    void close() override;
    void update_times() override;

    /// A file that can be changed has no source, so a page that is not cached is a hole already.
    void zero(mm::space::Pages /*hole*/) override {}

    uint64_t size() const { return length; }

    /// Reads up to the end of the file, and returns the number of bytes. It calls kmap() once for
    /// each page. It stops early at a page that cannot be brought back from swap.
    size_t read_at(uint64_t position, mm::Region into) const;

    /// Returns the start of the file: at least a page, if it has one. The next call on a path may
    /// overwrite it.
    std::string_view head() const;

    /// Returns the last component of the file's path.
    std::string_view name() const;

    uint32_t type() const { return mode & linux_abi::s::ifmt; }
    bool is_regular() const { return type() == linux_abi::s::ifreg; }
    bool is_directory() const { return type() == linux_abi::s::ifdir; }
    bool is_link() const { return type() == linux_abi::s::iflnk; }

    mm::space::Object* object = nullptr;
    const vfs::InodeOperations* operations = nullptr;
    uint64_t length = 0;
    uint32_t number = 0;
    uint32_t links = 0;
    uint32_t writers = 0; // the open files that may write to it
    uint32_t detail = 0;  // a device's number, or the process that a file in /proc is about
    uint16_t mode = 0;
    Mount mount{};
    linux_abi::Timestamp accessed, modified, changed;

    vfs::Dentry* dentry = nullptr;      // one of its names, or the last that it had
    vfs::Dentry* first_child = nullptr; // of a directory
    vfs::FileLock* locks = nullptr;

    ramfs::Node* source = nullptr;
    const char* module = nullptr; // where `source` is mapped, if it is a boot module
    size_t written_pages = 0;     // how many frames write() has allocated for it
};

/// A process's descriptors and working directory: Linux's files_struct and fs_struct.
struct ProcessFiles {
    std::array<vfs::OpenFile*, max_descriptors> open{};
    std::array<bool, max_descriptors> closes_on_exec{};
    size_t end = 0;             // no descriptor from here on is open
    Inode* directory = nullptr; // null once the process has closed its files
    uint16_t umask = 022;
    bool is_in_proc = false; // whether /proc/PID has been made
};

namespace terminal {

/// What a program can set with ioctl. Of the modes, only ICANON, ECHO, ICRNL and whether VMIN is 0
/// have an effect.
struct Settings {
    using Modes = linux_abi::TerminalModes;

    bool is_canonical() const { return (modes.local & Modes::icanon) != 0; }
    bool waits_for_keys() const { return is_canonical() || modes.keys[Modes::vmin] != 0; }

    Modes modes;
    linux_abi::WindowSize window;
    uint32_t foreground_group = 1;
};

constinit Settings settings;

} // namespace terminal

/// Builds the tree of files for a run. Returns false if memory has run out. Either way,
/// unmount_files() must follow, once every process and every other reference to a file is gone.
bool mount_files();
void unmount_files();

// The shell may use its files while a program is stopped. These two come before and after that.
void save_files();
void load_files();

/// Gives the current process the root as its directory, and the terminal as descriptors 0, 1 and 2.
/// Returns false if memory has run out.
bool open_standard_files();

void copy_files(Process& child, const Process& parent);
void close_on_exec(Process& process);

/// It does nothing if the process has no files, or has closed them already.
void close_files(Process& process);

void get_inode(Inode& file);
void put_inode(Inode& file);

/// Gives the caller a reference to the file, or fails as execve does. Without a current process the
/// path starts at the root, and the file needs no permission to execute.
linux_abi::Result open_executable(std::string_view path, Inode*& file);

/// `flags` are mmap's. The object is null for /dev/zero, and for a file that is not readable,
/// which mmap refuses.
linux_abi::Result get_mapped_file(uint32_t descriptor, uint32_t flags, linux_abi::MappedFile& file);

// These two describe a file's object as /proc/PID/maps does.
void write_path(support::Writer out, const mm::space::Object& object);
uint32_t inode_number(const mm::space::Object& object);

} // namespace programs
