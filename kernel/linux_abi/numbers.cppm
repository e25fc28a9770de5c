// The numbers of the calls, errors, signals and flags that are in use here. A flag is named as in
// C, without its prefix: map::fixed is MAP_FIXED.
export module linux_abi:numbers;
import support;

export namespace linux_abi {

/// The number goes in eax, the arguments in ebx, ecx, edx, esi, edi and ebp.
enum class Call : uint32_t {
    exit = 1,
    fork = 2,
    read = 3,
    write = 4,
    open = 5,
    close = 6,
    waitpid = 7,
    creat = 8,
    link = 9,
    unlink = 10,
    execve = 11,
    chdir = 12,
    time = 13,
    chmod = 15,
    lseek = 19,
    getpid = 20,
    alarm = 27,
    pause = 29,
    access = 33,
    sync = 36,
    kill = 37,
    rename = 38,
    mkdir = 39,
    rmdir = 40,
    dup = 41,
    pipe = 42,
    times = 43,
    brk = 45,
    ioctl = 54,
    fcntl = 55,
    setpgid = 57,
    umask = 60,
    dup2 = 63,
    getppid = 64,
    getpgrp = 65,
    setsid = 66,
    setrlimit = 75,
    getrlimit = 76,
    getrusage = 77,
    gettimeofday = 78,
    symlink = 83,
    readlink = 85,
    mmap = 90,
    munmap = 91,
    truncate = 92,
    ftruncate = 93,
    fchmod = 94,
    setitimer = 104,
    getitimer = 105,
    wait4 = 114,
    sysinfo = 116,
    fsync = 118,
    sigreturn = 119,
    clone = 120,
    uname = 122,
    mprotect = 125,
    getpgid = 132,
    fchdir = 133,
    llseek = 140,
    newselect = 142,
    flock = 143,
    msync = 144,
    readv = 145,
    writev = 146,
    getsid = 147,
    fdatasync = 148,
    mlock = 150,
    munlock = 151,
    mlockall = 152,
    munlockall = 153,
    sched_yield = 158,
    nanosleep = 162,
    mremap = 163,
    poll = 168,
    prctl = 172,
    rt_sigreturn = 173,
    rt_sigaction = 174,
    rt_sigprocmask = 175,
    rt_sigpending = 176,
    rt_sigtimedwait = 177,
    rt_sigqueueinfo = 178,
    rt_sigsuspend = 179,
    pread64 = 180,
    pwrite64 = 181,
    getcwd = 183,
    sigaltstack = 186,
    vfork = 190,
    ugetrlimit = 191,
    mmap2 = 192,
    truncate64 = 193,
    ftruncate64 = 194,
    stat64 = 195,
    lstat64 = 196,
    fstat64 = 197,
    lchown32 = 198,
    getuid32 = 199,
    getgid32 = 200,
    geteuid32 = 201,
    getegid32 = 202,
    fchown32 = 207,
    chown32 = 212,
    mincore = 218,
    madvise = 219,
    getdents64 = 220,
    fcntl64 = 221,
    gettid = 224,
    tkill = 238,
    sendfile64 = 239,
    futex = 240,
    sched_getaffinity = 242,
    set_thread_area = 243,
    exit_group = 252,
    set_tid_address = 258,
    clock_gettime = 265,
    clock_getres = 266,
    clock_nanosleep = 267,
    statfs64 = 268,
    fstatfs64 = 269,
    tgkill = 270,
    fadvise64_64 = 272,
    waitid = 284,
    openat = 295,
    mkdirat = 296,
    fchownat = 298,
    fstatat64 = 300,
    unlinkat = 301,
    renameat = 302,
    linkat = 303,
    symlinkat = 304,
    readlinkat = 305,
    fchmodat = 306,
    faccessat = 307,
    pselect6 = 308,
    ppoll = 309,
    set_robust_list = 311,
    getcpu = 318,
    utimensat = 320,
    fallocate = 324,
    dup3 = 330,
    pipe2 = 331,
    preadv = 333,
    pwritev = 334,
    prlimit64 = 340,
    renameat2 = 353,
    getrandom = 355,
    memfd_create = 356,
    mlock2 = 376,
    statx = 383,
    rseq = 386,
    clock_gettime64 = 403,
    clock_getres_time64 = 406,
    clock_nanosleep_time64 = 407,
    utimensat_time64 = 412,
    pselect6_time64 = 413,
    ppoll_time64 = 414,
    rt_sigtimedwait_time64 = 421,
    futex_time64 = 422,
    clone3 = 435,
    close_range = 436,
    faccessat2 = 439,
};

enum class Error : uint16_t {
    not_permitted = 1,    // EPERM
    no_entry = 2,         // ENOENT
    no_process = 3,       // ESRCH
    interrupted = 4,      // EINTR
    io = 5,               // EIO
    no_address = 6,       // ENXIO
    too_big = 7,          // E2BIG
    bad_executable = 8,   // ENOEXEC
    bad_descriptor = 9,   // EBADF
    no_child = 10,        // ECHILD
    try_again = 11,       // EAGAIN
    no_memory = 12,       // ENOMEM
    no_access = 13,       // EACCES
    bad_address = 14,     // EFAULT
    busy = 16,            // EBUSY
    exists = 17,          // EEXIST
    cross_device = 18,    // EXDEV
    no_device = 19,       // ENODEV
    not_a_directory = 20, // ENOTDIR
    is_a_directory = 21,  // EISDIR
    invalid = 22,         // EINVAL
    too_many_files = 24,  // EMFILE
    not_a_terminal = 25,  // ENOTTY
    text_busy = 26,       // ETXTBSY
    file_too_large = 27,  // EFBIG
    no_space = 28,        // ENOSPC
    cannot_seek = 29,     // ESPIPE
    read_only = 30,       // EROFS
    broken_pipe = 32,     // EPIPE
    out_of_range = 34,    // ERANGE
    name_too_long = 36,   // ENAMETOOLONG
    no_locks = 37,        // ENOLCK
    no_such_call = 38,    // ENOSYS
    not_empty = 39,       // ENOTEMPTY
    link_loop = 40,       // ELOOP
    overflow = 75,        // EOVERFLOW
    not_supported = 95,   // EOPNOTSUPP
    timed_out = 110,      // ETIMEDOUT
    restart = 512,        // ERESTARTSYS: the call is restarted, so no program sees it
};

/// What a call leaves in eax: a value, or an error's number negated.
struct Result {
    constexpr Result(uint32_t value) : word(value) {}
    constexpr Result(Error error) : word(0U - static_cast<uint32_t>(error)) {}

    constexpr bool failed() const { return word > 0U - 4096; }
    constexpr bool operator==(const Result&) const = default;

    uint32_t word;
};

enum class Signal : uint8_t {
    none = 0,
    interrupt = 2,
    illegal_instruction = 4,
    trap = 5,
    bus_error = 7,
    arithmetic = 8,
    kill = 9,
    segmentation = 11,
    broken_pipe = 13,
    alarm = 14,
    child = 17,
    resume = 18,
    stop = 19,
    terminal_stop = 20,
    terminal_input = 21,
    terminal_output = 22,
    urgent = 23,
    virtual_alarm = 26,
    profile = 27,
    window = 28,
    first_real_time = 32,
    last = 64,
};

/// Bit n - 1 stands for signal n.
using SignalSet = uint64_t;

namespace sig {
constexpr uint32_t block = 0, unblock = 1, setmask = 2;
}

namespace prot {
constexpr uint32_t read = 1, write = 2, exec = 4, sem = 8, growsdown = 0x1000000;
}

namespace map {
constexpr uint32_t shared = 1, private_copy = 2, shared_validate = 3, type = 0xF;
constexpr uint32_t fixed = 0x10, anonymous = 0x20, growsdown = 0x100, locked = 0x2000;
constexpr uint32_t populate = 0x8000, hugetlb = 0x40000, fixed_noreplace = 0x100000;
constexpr uint32_t nonblock = 0x10000, huge_shift = 26;
constexpr uint32_t known_to_validate = 0x7C07F973;
} // namespace map

namespace remap {
constexpr uint32_t maymove = 1, fixed = 2, dontunmap = 4;
}

namespace ms {
constexpr uint32_t async = 1, invalidate = 2, sync = 4;
}

namespace mcl {
constexpr uint32_t current = 1, future = 2, onfault = 4;
}

constexpr uint32_t mlock_onfault = 1;

enum class Advice : uint32_t {
    normal = 0,
    random = 1,
    sequential = 2,
    willneed = 3,
    dontneed = 4,
    free = 8,
    remove = 9,
    dontfork = 10,
    dofork = 11,
    mergeable = 12,
    unmergeable = 13,
    hugepage = 14,
    nohugepage = 15,
    dontdump = 16,
    dodump = 17,
    wipeonfork = 18,
    keeponfork = 19,
    cold = 20,
    pageout = 21,
    populate_read = 22,
    populate_write = 23,
    dontneed_locked = 24,
};

namespace clone {
constexpr uint32_t vm = 0x100, vfork = 0x4000;
constexpr uint32_t parent_settid = 0x100000, child_cleartid = 0x200000, child_settid = 0x1000000;
} // namespace clone

namespace w {
constexpr uint32_t nohang = 1, untraced = 2, exited = 4, continued = 8, nowait = 0x1000000;
constexpr uint32_t thread_options = 0x60000000; // __WNOTHREAD and __WALL
} // namespace w

constexpr uint32_t pr_set_name = 15, pr_get_name = 16;

} // namespace linux_abi
