// Backtraces: following frame pointers, and turning addresses into function names.
export module panic:backtrace;
import arch;
import config;
import console;
import mm;

export namespace panic {

/// Calls `visit(return address)` for each frame from `frame` outwards, until it returns false.
/// It reads only this processor's stack, so a broken chain ends the walk instead of faulting.
template <class Visit>
void walk_stack(uintptr_t frame, Visit visit) {
    struct Frame {
        uintptr_t caller;
        uintptr_t return_address;
    };
    const mm::Region stack = arch::current_stack();
    const uintptr_t top = mm::address_of(stack.data()) + stack.size();
    for (uintptr_t floor = mm::address_of(stack.data());
         frame >= floor && frame <= top - sizeof(Frame);) {
        const Frame& current = *mm::pointer_to<Frame>(frame);
        if (current.caller == 0 || !visit(current.return_address)) return;
        floor = frame + sizeof(Frame);
        frame = current.caller;
    }
}

struct Symbol {
    std::string_view name;
    uintptr_t address;
};

/// The build appends a table to the image: for each function, in address order, its address in
/// four bytes, the length of its name in one, and the name.
Symbol function_at(uintptr_t address) {
    Symbol found{"?", address};
    if (address >= mm::address_of(text_end)) return found;
    for (const std::byte* at = symbols_begin; at != symbols_end;) {
        uint32_t start = 0;
        __builtin_memcpy(&start, at, sizeof start);
        if (start > address) break;
        found = {{mm::pointer_to<char>(mm::address_of(at + 5)), static_cast<size_t>(at[4])}, start};
        at += 5 + found.name.size();
    }
    return found;
}

void print_frame(uintptr_t address) {
    const Symbol symbol = function_at(address);
    console::print("  at {} {}+{}\n", support::Hex{address}, symbol.name, address - symbol.address);
}

/// A return address belongs to the instruction after the call, which may be on another line.
void print_caller(uintptr_t return_address) { print_frame(return_address - 1); }

void print_backtrace(const mm::Backtrace& backtrace) {
    for (const uintptr_t address : backtrace)
        if (address != 0) print_caller(address);
}

/// Whether a function only passes a report on. Backtraces leave those out, because the caller is
/// the one of interest.
bool is_reporting_function(uintptr_t return_address) {
    std::string_view name = function_at(return_address - 1).name;
    return support::skip(name, "mm::report") || support::skip(name, "report_") ||
           support::skip(name, "__asan_") || support::skip(name, "__ubsan_") ||
           support::skip(name, "freestanding::check_access");
}

void print_stack(uintptr_t frame) {
    if constexpr (config::backtrace) {
        unsigned left = 14;
        walk_stack(frame, [&](uintptr_t address) {
            if (left == 0)
                console::out("  ...\n");
            else if (!is_reporting_function(address))
                print_caller(address);
            return left-- != 0;
        });
    }
}

} // namespace panic
