// Formats each misuse report as one line, and passes it to the program's hook.
export module library:reports;
import config;
import mm;

extern "C" {
void allotrope_panic(const char* message);
void allotrope_log(const char* text);
}

namespace library {

void on_misuse(const mm::Report& report) {
    support::TextBuffer<config::debug_heap ? 250 : 100> text;
    if constexpr (config::debug_heap) {
        using support::Hex;
        mm::describe(text.writer(), report);
        if (const mm::BlockHistory* block = report.block)
            support::print(text.writer(), " allocated_by={} freed_by={}",
                           Hex{block->allocated_by[0]}, Hex{block->freed_by[0]});
        if (report.caller != 0) support::print(text.writer(), " caller={}", Hex{report.caller});
    } else {
        mm::describe_briefly(text.writer(), report);
    }
    if constexpr (config::misuse_continue) {
        text.append({"\n", 1});
        allotrope_log(text.c_str());
    } else {
        allotrope_panic(text.c_str());
    }
}

/// The library runs no constructors, so every function that can give it its first memory calls
/// this.
export inline void install_misuse_handler() { mm::set_misuse_handler(on_misuse); }

} // namespace library
