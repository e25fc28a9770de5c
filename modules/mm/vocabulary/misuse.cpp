module mm.vocabulary;

namespace mm {
namespace {

constinit MisuseHandler current_handler = nullptr;

constexpr std::array<std::string_view, 6> kind_names{
    "double-free", "invalid-free", "corruption", "overflow", "underflow", "use-after-free"};

/// This avoids print(), which would be a quarter of the smallest library's code.
void write_number(support::Writer out, uintptr_t value, unsigned base, int least_digits) {
    if (value >= base || least_digits > 1) write_number(out, value / base, base, least_digits - 1);
    out({&"0123456789ABCDEF"[value % base], 1});
}

} // namespace

MisuseHandler set_misuse_handler(MisuseHandler handler) {
    return std::exchange(current_handler, handler);
}

void report(const Report& details) {
    if (!current_handler) __builtin_trap();
    current_handler(details);
}

void report(Misuse kind, uintptr_t address, const std::string_view& allocator) {
    report({kind, address, allocator});
}

void describe_briefly(support::Writer out, const Report& details) {
    constexpr std::array<std::string_view, 4> keys{"misuse=", " address=0x",
                                                   " allocator=", " size="};
    out(keys[0]);
    out(kind_names[static_cast<size_t>(details.kind)]);
    out(keys[1]);
    write_number(out, details.address, 16, 8);
    out(keys[2]);
    out(details.allocator);
    if (details.size == 0) return;
    out(keys[3]);
    write_number(out, details.size, 10, 1);
}

void describe(support::Writer out, const Report& details) {
    describe_briefly(out, details);
    if (const BlockHistory* block = details.block)
        support::print(out, " block={} size={} offset={}", support::Hex{block->address},
                       block->size, static_cast<long>(details.address - block->address));
    constexpr std::array<std::string_view, 2> access_names{"read", "write"};
    if (details.access_size != 0)
        support::print(out, " access={} bytes={}",
                       access_names[static_cast<size_t>(details.access)], details.access_size);
}

} // namespace mm
