module support;

namespace support {
namespace {

using Digits = std::array<char, 24>;

std::string_view to_text(const Argument& argument, Digits& digits) {
    if (argument.kind == Argument::Kind::text) return argument.text;
    const bool hex = argument.kind == Argument::Kind::hex;
    const uint32_t base = hex ? 16 : 10;
    const size_t least = hex ? 8 : argument.places + 1;
    size_t at = digits.size();
    uint64_t rest = argument.number;
    for (size_t count = 0; rest != 0 || count < least; ++count) {
        if (count != 0 && count == argument.places) digits[--at] = '.';
        const uint64_t quotient = divide(rest, base);
        digits[--at] = "0123456789ABCDEF"[static_cast<uint32_t>(rest) -
                                          static_cast<uint32_t>(quotient) * base];
        rest = quotient;
    }
    if (hex) {
        digits[--at] = 'x';
        digits[--at] = '0';
    }
    if (argument.kind == Argument::Kind::negative) digits[--at] = '-';
    return {&digits[at], digits.size() - at};
}

} // namespace

void print_span(Writer out, std::string_view format, std::span<const Argument> arguments) {
    for (const Argument& argument : arguments) {
        out(take_until(format, '{'));
        bool left = false;
        size_t width = 0;
        for (const char character : take_until(format, '}')) {
            if (character == '<') left = true;
            if (character >= '0' && character <= '9') width = width * 10 + (character - '0');
        }
        Digits digits;
        const std::string_view text = to_text(argument, digits);
        if (left) out(text);
        for (; width > text.size(); --width) out({" ", 1}); // with no length it would call strlen
        if (!left) out(text);
    }
    out(format);
}

} // namespace support
