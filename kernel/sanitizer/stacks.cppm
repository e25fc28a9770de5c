// The shadow memory of the stacks. The compiler puts red zones around a function's arrays, and
// emits calls that poison them when the function starts and unpoison them when it returns:
//
//     | left red zone, with the Frame | variable | red zone | variable | right red zone |
//
// This shadow is a plain array, because it must work before the frame allocator does.
export module sanitizer.stacks;
import arch;
import config;
import mm;

namespace sanitizer::stacks {

constexpr size_t granule = 8;
constexpr uint8_t left_redzone = 0xF1; // values 1 to 7 allow that many bytes, and higher ones none
constexpr size_t granules = mm::align_up(size_t{config::stack_size}, mm::page_size) / granule;

constinit std::array<std::array<uint8_t, granules>, arch::max_processors> shadows{};

/// Returns null for an address outside this processor's stack.
uint8_t* shadow_of(uintptr_t address) {
    const size_t processor = arch::processor_number();
    if (processor >= arch::max_processors) return nullptr; // it has no task register yet
    const mm::Region stack = arch::current_stack();
    const size_t offset = address - mm::address_of(stack.data());
    return offset < std::min(stack.size(), granules * granule)
               ? &shadows[processor][offset / granule]
               : nullptr;
}

struct Frame {
    static constexpr uint32_t expected_magic = 0x41B58AB3;
    uint32_t magic;
    const char* variables; // their count, then for each: offset, size, length of the name, name
    uintptr_t function;
};

uint32_t take_number(const char*& text) {
    uint32_t number = 0;
    for (; *text >= '0' && *text <= '9'; ++text) number = number * 10 + (*text - '0');
    if (*text == ' ') ++text;
    return number;
}

/// Returns the variable whose edge is nearest to `address`.
mm::BlockHistory nearest_variable(const Frame& frame, uintptr_t address) {
    mm::BlockHistory nearest;
    size_t least = ~size_t{0};
    const char* text = frame.variables;
    for (uint32_t left = take_number(text); left != 0; --left) {
        const uintptr_t begin = mm::address_of(&frame) + take_number(text);
        const size_t size = take_number(text);
        const size_t name_length = take_number(text);
        text += name_length + 1;
        const size_t distance = address < begin ? begin - address : address - (begin + size);
        if (distance < least) nearest = {begin, size};
        least = std::min(least, distance);
    }
    nearest.allocated_by[0] = frame.function + 1; // as a return address would be
    return nearest;
}

export void set_shadow(uintptr_t begin, uintptr_t end, uint8_t value) {
    for (; begin < end; begin += granule)
        if (uint8_t* shadow = shadow_of(begin)) *shadow = value;
}

/// Unpoisons the whole stack. It is for stack frames that never return, and so cannot unpoison
/// their own red zones.
export void clear() {
    const mm::Region stack = arch::current_stack();
    set_shadow(mm::address_of(stack.data()), mm::address_of(stack.data()) + stack.size(), 0);
}

/// Returns the first poisoned byte of an access, or 0 if there is none.
export uintptr_t first_forbidden(uintptr_t address, size_t size) {
    for (uintptr_t at = mm::align_down(address, granule); size != 0; at += granule) {
        const uint8_t* shadow = shadow_of(at);
        if (!shadow) break;
        const uintptr_t first = std::max(address, at + (*shadow < granule ? *shadow : 0));
        if (first - address >= size) break;
        if (*shadow != 0) return first;
    }
    return 0;
}

/// Returns the variable next to a poisoned byte, and its function. Returns nothing for memory from
/// alloca.
export std::optional<mm::BlockHistory> explain(uintptr_t address) {
    const uint8_t* own = shadow_of(address);
    const uint8_t* next = shadow_of(address + granule);
    const uint8_t* redzone = own && *own < granule ? next : own;
    if (!redzone || *redzone < left_redzone) return std::nullopt;
    for (uintptr_t at = mm::align_down(address, granule); shadow_of(at); at -= granule)
        if (*shadow_of(at) == left_redzone &&
            mm::pointer_to<Frame>(at)->magic == Frame::expected_magic &&
            (!shadow_of(at - granule) || *shadow_of(at - granule) != left_redzone))
            return nearest_variable(*mm::pointer_to<Frame>(at), address);
    return std::nullopt;
}

} // namespace sanitizer::stacks
