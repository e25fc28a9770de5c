// The symbols that the link script defines, and the direct map of low memory.
export module arch:image;
import mm;

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): published names
export extern "C" {
    extern std::byte image_begin[], text_end[], read_only_end[], image_end[];
    extern std::byte stack_guard[], stack_bottom[], stack_top[];
    extern std::byte __free_ram[], __free_ram_end[];
    extern std::byte boot_directory[];
    extern const std::byte symbols_begin[], symbols_end[];
    extern void (*const constructors_begin[])();
    extern void (*const constructors_end[])();
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

export namespace arch {

constexpr uintptr_t load_address = 0x00100000;

/// With paging on, this much physical memory is always mapped, at kernel_offset().
constexpr size_t low_memory_size = 16 * mm::mib;

inline uintptr_t kernel_offset() { return mm::address_of(image_begin) - load_address; }

inline mm::Physical low_physical(const void* pointer) {
    return {mm::address_of(pointer) - kernel_offset()};
}

template <class T = std::byte>
T* low_pointer(mm::Physical address) {
    return mm::pointer_to<T>(address.value + kernel_offset());
}

inline void run_constructors() {
    for (const auto* constructor = constructors_begin; constructor != constructors_end;
         ++constructor)
        (*constructor)();
}

} // namespace arch
