// What every kernel system shares.
export module mm.kmalloc:machine;
import arch;
import boot;
import config;
import panic;

export namespace memory {

using Lock = arch::InterruptsOff;

inline void on_new_region() {}

inline void capture_backtrace([[maybe_unused]] uintptr_t frame,
                              [[maybe_unused]] mm::Backtrace& into) {
    if constexpr (config::backtrace) {
        size_t depth = 0;
        panic::walk_stack(frame, [&](uintptr_t address) {
            into[depth++] = address;
            return depth < into.size();
        });
    }
}

/// QEMU's debug console, which `make run RECORD=FILE` connects to a file.
struct TraceSink {
    static constexpr uint16_t port = 0xE9;

    static bool is_open() {
        static constinit std::optional<bool> present;
        if (!present) present = arch::read_port(port) == port;
        return *present;
    }

    static void write(std::string_view text) {
        for (const char letter : text) arch::write_port(port, letter);
    }
};

/// The last page below 4 GiB is left out, so that the end of a range always fits in a word.
constexpr boot::Range addressable{0, boot::four_gib - mm::page_size};

template <class... Values>
[[noreturn]] void too_small(support::Format<sizeof...(Values)> need, const Values&... values) {
    support::TextBuffer<120> text;
    support::print(text.writer(), need, values...);
    panic::now("this machine has too little memory for this configuration: {}", text.view());
}

/// Marks as taken what the firmware's map calls free but is not.
void reserve_image(boot::MemoryMap& map) {
    map.reserve({0, mm::page_size}, "null-page");
    map.reserve({0xA0000, mm::mib}, "video-and-bios");
    const boot::Range image{arch::load_address, arch::low_physical(image_end).value};
    if (map.free_bytes(image) != image.size())
        too_small("the kernel needs RAM from 1024 to {} KiB", image.end / mm::kib);
    map.reserve(image, "kernel");
    if (map.overflowed()) panic::now("the memory map has too many entries");
}

/// Names a part of the kernel image; empty for an address outside it.
std::string_view image_region_at(uintptr_t address) {
    if (address < mm::address_of(image_begin) || address >= mm::address_of(image_end)) return {};
    if (address < mm::address_of(text_end)) return "kernel-text";
    if (address < mm::address_of(read_only_end)) return "kernel-constants";
    if (address < mm::address_of(stack_guard) || address >= mm::address_of(stack_top))
        return "kernel-data";
    return address < mm::address_of(stack_bottom) ? "stack-guard" : "kernel-stack";
}

void describe_frames(support::Writer out, const mm::Stats& stats) {
    support::print(out, " frames_free={} frames_total={}", stats.free / mm::page_size,
                   stats.free / mm::page_size + stats.used / mm::page_size);
}

} // namespace memory
