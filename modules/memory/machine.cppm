// What every layout shares.
export module memory:machine;
export import :lock;
import arch;
import boot;
import config;
import panic;

// The heap lies above this module, which therefore uses only its C interface.
export extern "C" {
    int kmalloc_add_region(void* base, size_t size);
    void kmalloc_trim();
}

export namespace memory {

/// The last page below 4 GiB is left out, so that the end of a range always fits in a word.
constexpr boot::Range addressable{0, boot::four_gib - mm::page_size};

/// RAM from here on is ignored. Only PAE raises it.
constinit uint64_t ram_limit = boot::four_gib;

/// These count frames, because with PAE a count of bytes would not fit in a word.
struct FrameCounts {
    size_t free = 0;
    size_t total = 0;

    constexpr void add(const mm::Stats& stats) {
        free += stats.free / mm::page_size;
        total += stats.free / mm::page_size + stats.used / mm::page_size;
    }
};

template <class... Values>
[[noreturn]] void too_small(support::Format<sizeof...(Values)> need, const Values&... values) {
    support::TextBuffer<120> text;
    support::print(text.writer(), need, values...);
    panic::now("this machine has too little memory for this configuration: {}", text.view());
}

/// Walks this processor's stack from the stack frame `frame`. Without CONFIG_BACKTRACE it leaves
/// `into` unchanged.
inline void fill_backtrace([[maybe_unused]] uintptr_t frame, [[maybe_unused]] mm::Backtrace& into) {
    if constexpr (config::backtrace) {
        size_t depth = 0;
        panic::walk_stack(frame, [&](uintptr_t address) {
            into[depth++] = address;
            return depth < into.size();
        });
    }
}

/// Reserves the memory that is in use although the firmware's map lists it as free.
void reserve_image(boot::MemoryMap& map) {
    map.reserve({0, mm::page_size}, "null-page");
    map.reserve({0xA0000, mm::mib}, "video-and-bios");
    const boot::Range image{arch::load_address, arch::low_physical(image_end).value};
    if (map.free_bytes(image) != image.size())
        too_small("the kernel needs RAM from 1024 to {} KiB", image.end / mm::kib);
    map.reserve(image, "kernel");
    if (map.overflowed()) panic::now("the memory map has too many entries");
}

/// Whether an address is just below this processor's stack.
bool is_stack_guard(uintptr_t address) {
    return mm::address_of(arch::current_stack().data()) - 1 - address <
           static_cast<size_t>(stack_bottom - stack_guard);
}

/// Names the part of the kernel image that holds an address. The name is empty outside the image.
std::string_view image_region_at(uintptr_t address) {
    if (address < mm::address_of(image_begin) || address >= mm::address_of(image_end)) return {};
    if (address < mm::address_of(text_end)) return "kernel-text";
    if (address < mm::address_of(read_only_end)) return "kernel-constants";
    if (address < mm::address_of(stack_guard) || address >= mm::address_of(stack_top))
        return "kernel-data";
    return address < mm::address_of(stack_bottom) ? "stack-guard" : "kernel-stack";
}

void describe_frames(support::Writer out, const mm::Stats& stats, FrameCounts besides = {}) {
    besides.add(stats);
    support::print(out, " frames_free={} frames_total={}", besides.free, besides.total);
}

} // namespace memory
