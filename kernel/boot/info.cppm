// What the loader told us, copied into the kernel so that the loader's memory can be reused.
export module boot:info;
import mm;
import :memory_map;

export namespace boot {

struct Module {
    Range range;
    std::string_view name; // unique, and with no directory part
};

struct Framebuffer {
    struct Channel {
        uint8_t position;
        uint8_t bits;
    };

    uint64_t address;
    uint32_t pitch;
    uint32_t width;
    uint32_t height;
    uint8_t bits_per_pixel;
    std::array<Channel, 3> red_green_blue;
};

struct Info {
    static constexpr size_t module_limit = 32;
    static constexpr size_t text_limit = 32 * mm::kib;

    unsigned multiboot_version = 0;
    uint32_t acpi_root = 0; // where the loader has a copy of the RSDP, or 0
    std::span<char> command_line;
    MemoryMap memory;
    std::optional<Framebuffer>
        framebuffer; // set if the screen is in a graphics mode that we can use

    std::span<const Module> modules() const { return {module_list.data(), module_count}; }

    std::array<Module, module_limit> module_list{};
    size_t module_count = 0;
    std::array<char, text_limit> text{};
    size_t text_size = 0;
};

/// Copies physical memory, which need not be mapped.
using PhysicalReader = void (*)(uint32_t address, mm::Region into);

/// Fills a fresh `info` from the registers that a Multiboot 1 or 2 loader passes, and reserves the
/// modules' memory. Returns an error message, which is empty on success. Passing false for
/// `wants_framebuffer` makes the kernel smaller.
std::string_view read_multiboot(Info& info, uint32_t magic, uint32_t address, PhysicalReader reader,
                                bool wants_framebuffer = true);

} // namespace boot
