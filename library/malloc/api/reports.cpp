// Prints reports of the program's heap bugs on the standard error stream.
#include <cstdlib>
#include <dlfcn.h>
#include <unistd.h>
import config;
import mm.kmalloc;
import process;

namespace {

/// Prints an address as FILE+OFFSET, which addr2line needs for position-independent code.
void print_caller(support::Writer out, std::string_view key, uintptr_t address) {
    Dl_info object{};
    if (address == 0 || dladdr(mm::pointer_to(address), &object) == 0) return;
    support::print(out, " {}={}+{}", key, object.dli_fname,
                   support::Hex{address - 1 - mm::address_of(object.dli_fbase)});
}

void on_misuse(const mm::Report& report) {
    support::TextBuffer<1000> text;
    text.append("allotrope: ");
    mm::describe(text.writer(), report);
    if (report.block) {
        print_caller(text.writer(), "allocated_by", report.block->allocated_by[0]);
        print_caller(text.writer(), "freed_by", report.block->freed_by[0]);
    }
    print_caller(text.writer(), "caller", report.caller);
    text.append("\n");
    if (write(STDERR_FILENO, text.c_str(), text.view().size()) < 0 || !config::misuse_continue)
        abort();
}

/// Finds damage in blocks that were never freed, or are still in quarantine.
[[gnu::destructor]] void finish() {
    if constexpr (config::debug_heap) kmalloc_check();
}

} // namespace

void process::install_misuse_handler() { mm::set_misuse_handler(on_misuse); }
