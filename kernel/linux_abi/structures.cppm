// The structures that calls read and write, as an i386 program lays them out. Fields that are
// always zero here have no names of their own.
export module linux_abi:structures;
import support;

export namespace linux_abi {

template <size_t Count>
using Zeros = std::array<uint32_t, Count>;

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

/// struct sysinfo
struct SystemInfo {
    Zeros<4> uptime_and_loads{};
    uint32_t total_ram = 0;
    uint32_t free_ram = 0;
    Zeros<2> shared_and_buffers{};
    uint32_t total_swap = 0;
    uint32_t free_swap = 0;
    uint32_t processes = 0;
    Zeros<2> high_memory{};
    uint32_t unit = 0; // of RAM, in bytes
    Zeros<2> padding{};
};

static_assert(sizeof(SystemInfo) == 64);

} // namespace linux_abi
