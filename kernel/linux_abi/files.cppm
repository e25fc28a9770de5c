// The flags and structures of the calls on files, named and laid out as in numbers.cppm and
// structures.cppm.
export module linux_abi:files;
import support;
import :structures;

export namespace linux_abi {

namespace o {
constexpr uint32_t rdonly = 0, wronly = 1, rdwr = 2, accmode = 3;
constexpr uint32_t creat = 0x40, excl = 0x80, noctty = 0x100, trunc = 0x200, append = 0x400;
constexpr uint32_t nonblock = 0x800, largefile = 0x8000, directory = 0x10000, nofollow = 0x20000;
constexpr uint32_t cloexec = 0x80000, path = 0x200000, tmpfile = 0x400000;
} // namespace o

namespace at {
constexpr uint32_t fdcwd = 0U - 100, symlink_nofollow = 0x100, removedir = 0x200, eaccess = 0x200;
constexpr uint32_t symlink_follow = 0x400, no_automount = 0x800, empty_path = 0x1000;
constexpr uint32_t statx_sync_type = 0x6000;
} // namespace at

namespace seek_from {
constexpr uint32_t set = 0, cur = 1, end = 2, data = 3, hole = 4;
}

namespace f {
constexpr uint32_t dupfd = 0, getfd = 1, setfd = 2, getfl = 3, setfl = 4;
constexpr uint32_t getlk = 5, setlk = 6, setlkw = 7, getlk64 = 12, setlk64 = 13, setlkw64 = 14;
constexpr uint32_t dupfd_cloexec = 1030, setpipe_sz = 1031, getpipe_sz = 1032;
constexpr uint16_t rdlck = 0, wrlck = 1, unlck = 2;
} // namespace f

namespace lock {
constexpr uint32_t sh = 1, ex = 2, nb = 4, un = 8;
}

namespace falloc {
constexpr uint32_t keep_size = 1, punch_hole = 2;
}

/// The bits of st_mode.
namespace s {
constexpr uint32_t ifmt = 0170000, ififo = 0010000, ifchr = 0020000, ifdir = 0040000;
constexpr uint32_t ifreg = 0100000, iflnk = 0120000, permissions = 07777, any_execute = 0111;
} // namespace s

namespace poll {
constexpr uint32_t in = 1, pri = 2, out = 4, err = 8, hup = 0x10, nval = 0x20;
constexpr uint32_t readable = in | 0x40, writable = out | 0x100; // with POLLRDNORM and POLLWRNORM
} // namespace poll

enum class Ioctl : uint32_t {
    tcgets = 0x5401,
    tcsets = 0x5402,
    tcsetsw = 0x5403,
    tcsetsf = 0x5404,
    tcsbrk = 0x5409,
    tcflsh = 0x540B,
    tiocgpgrp = 0x540F,
    tiocspgrp = 0x5410,
    tiocgwinsz = 0x5413,
    tiocswinsz = 0x5414,
    fionread = 0x541B,
    fionbio = 0x5421,
    fionclex = 0x5450,
    fioclex = 0x5451,
    tcsets2 = 0x402C542B,
    tcsetsw2 = 0x402C542C,
    tcsetsf2 = 0x402C542D,
    tcgets2 = 0x802C542A,
};

constexpr uint32_t x_ok = 1, rwx_ok = 7;
constexpr uint32_t fd_cloexec = 1, mfd_cloexec = 1, mfd_allow_sealing = 2, close_range_cloexec = 4;
constexpr uint32_t rename_noreplace = 1;
constexpr uint32_t utime_now = (1 << 30) - 1, utime_omit = (1 << 30) - 2;
constexpr uint32_t iov_max = 1024, name_max = 255, path_max = 4096;

/// struct iovec
struct IoVector {
    uint32_t address;
    uint32_t size;
};

/// struct statx_timestamp, which is also a struct timespec with 64-bit seconds.
struct Timestamp {
    uint64_t seconds = 0; // in two's complement
    uint32_t nanoseconds = 0;
    uint32_t padding = 0;
};

/// struct timespec with 32-bit seconds.
struct Timestamp32 {
    int seconds;
    uint32_t nanoseconds;
};

/// struct statx
struct Status {
    uint32_t mask = 0x7FF; // STATX_BASIC_STATS
    uint32_t block_size = 4096;
    Zeros<2> attributes{};
    uint32_t links = 0;
    Zeros<2> user_and_group{};
    uint32_t mode = 0;
    uint64_t inode = 0;
    uint64_t size = 0;
    uint64_t blocks = 0; // of 512 bytes
    Zeros<2> attributes_mask{};
    Timestamp accessed{}, born{}, changed{}, modified{};
    uint32_t special_major = 0, special_minor = 0; // of the device that the file stands for
    uint32_t device_major = 0, device_minor = 0;   // of the file system that it lies in
    Zeros<28> spare{};
};

/// struct stat64
struct [[gnu::packed]] Status64 {
    uint64_t device = 0;
    uint32_t padding = 0;
    uint32_t short_inode = 0;
    uint32_t mode = 0;
    uint32_t links = 0;
    uint64_t user_and_group = 0;
    uint64_t special = 0;
    uint32_t more_padding = 0;
    uint64_t size = 0;
    uint32_t block_size = 4096;
    uint64_t blocks = 0;
    Timestamp32 accessed{}, modified{}, changed{};
    uint64_t inode = 0;
};

namespace magic {
constexpr uint32_t ramfs = 0x858458F6, tmpfs = 0x01021994, proc = 0x9FA0, pipefs = 0x50495045;
}

/// struct statfs64
struct [[gnu::packed]] FileSystemStatus {
    uint32_t type = 0;
    uint32_t block_size = 4096;
    uint64_t blocks = 0, free_blocks = 0, available_blocks = 0;
    Zeros<6> files_and_id{};
    uint32_t name_limit = name_max;
    uint32_t fragment_size = 4096;
    uint32_t flags = 0x20; // ST_VALID
    Zeros<4> spare{};
};

/// struct linux_dirent64. The name and its NUL follow, padded to a multiple of 8 bytes in all.
struct [[gnu::packed]] DirectoryRecord {
    uint64_t inode;
    uint64_t next_position;
    uint16_t size;
    uint8_t type;
};

/// struct flock if `Offset` is int, and struct flock64 if it is long long.
template <class Offset>
struct [[gnu::packed]] LockRequest {
    uint16_t type;
    uint16_t whence;
    Offset start;
    Offset length; // 0 reaches to any end that the file may get, and a negative one reaches back
    uint32_t process;
};

/// struct pollfd
struct PollRequest {
    int descriptor;
    uint16_t events;
    uint16_t returned_events;
};

/// struct termios2, for a terminal in canonical mode with echo. A struct termios lacks the speeds.
struct TerminalModes {
    static constexpr size_t size_without_speeds = 36;
    static constexpr uint32_t icrnl = 0x100, icanon = 2, echo = 8;
    static constexpr size_t vmin = 6;

    uint32_t input = icrnl;
    uint32_t output = 0x5;     // OPOST, ONLCR
    uint32_t control = 0x10B2; // B115200, CS8, CREAD
    uint32_t local = 0x1B;     // ISIG, ICANON, ECHO, ECHOE
    uint8_t discipline = 0;
    std::array<uint8_t, 19> keys{3, 0, 0x7F, 0, 4, 0, 1, 0, 0, 0, 0x1A};
    std::array<uint32_t, 2> speeds{115200, 115200};
};

/// struct winsize
struct WindowSize {
    uint16_t rows = 24;
    uint16_t columns = 80;
    uint32_t pixels = 0;
};

static_assert(sizeof(Status) == 256 && sizeof(Status64) == 96 && sizeof(FileSystemStatus) == 84);
static_assert(sizeof(LockRequest<long long>) == 24 && sizeof(TerminalModes) == 44);

} // namespace linux_abi
