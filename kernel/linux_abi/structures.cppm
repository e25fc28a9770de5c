// The structures that calls read and write, as an i386 program lays them out. Fields that are
// always zero here have no names of their own.
export module linux_abi:structures;
import support;

export namespace linux_abi {

template <size_t Count>
using Zeros = std::array<uint32_t, Count>;

/// struct iovec
struct IoVector {
    uint32_t address;
    uint32_t size;
};

/// struct user_desc
struct ThreadArea {
    static constexpr uint32_t any_entry = 0xFFFFFFFF;

    uint32_t entry;
    uint32_t base;
    uint32_t limit;
    uint32_t flags;

    /// Whether the segment is 32-bit, writable, present and 4 GiB long, which is what every C
    /// library asks for.
    constexpr bool is_flat_data() const { return limit == 0xFFFFF && (flags & 0x3F) == 0x11; }
};

/// struct statx
struct Status {
    static constexpr uint16_t regular = 0100000, directory = 0040000, device = 0020000;

    uint32_t mask = 0x7FF; // STATX_BASIC_STATS
    uint32_t block_size = 4096;
    Zeros<2> attributes{};
    uint32_t links = 1;
    Zeros<2> user_and_group{};
    uint32_t mode = 0;
    uint64_t inode = 0;
    uint64_t size = 0;
    uint64_t blocks = 0; // of 512 bytes
    Zeros<50> times_and_devices{};
};

/// struct sysinfo
struct SystemInfo {
    Zeros<4> uptime_and_loads{};
    uint32_t total_ram = 0;
    uint32_t free_ram = 0;
    Zeros<4> buffers_and_swap{};
    uint32_t processes = 0;
    Zeros<2> high_memory{};
    uint32_t unit = 0; // of RAM, in bytes
    Zeros<2> padding{};
};

/// struct termios, for a terminal in canonical mode with echo.
struct TerminalModes {
    uint32_t input = 0x100;    // ICRNL
    uint32_t output = 0x5;     // OPOST, ONLCR
    uint32_t control = 0x10B2; // B115200, CS8, CREAD
    uint32_t local = 0x1B;     // ISIG, ICANON, ECHO, ECHOE
    uint8_t discipline = 0;
    std::array<uint8_t, 19> keys{3, 0, 0x7F, 0, 4, 0, 1, 0, 0, 0, 0x1A};
};

static_assert(sizeof(Status) == 256 && sizeof(SystemInfo) == 64 && sizeof(TerminalModes) == 36);

} // namespace linux_abi
