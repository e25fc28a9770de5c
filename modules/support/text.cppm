// Small pieces that the parsers share.
export module support:text;
import :library;

export namespace support {

constexpr bool is_space(char character) {
    return character == ' ' || (character >= '\t' && character <= '\r');
}

/// Removes and returns the first `count` characters, or all if there are fewer.
constexpr std::string_view take(std::string_view& text, size_t count) {
    const std::string_view taken{text.data(), std::min(count, text.size())};
    text.remove_prefix(taken.size());
    return taken;
}

/// Removes and returns the text before the first `separator`, and drops the separator.
constexpr std::string_view take_until(std::string_view& text, char separator) {
    size_t length = 0;
    while (length < text.size() && text[length] != separator) ++length;
    const std::string_view taken = take(text, length);
    take(text, 1);
    return taken;
}

/// Removes `prefix` if the text begins with it.
constexpr bool skip(std::string_view& text, std::string_view prefix) {
    if (text.size() < prefix.size() || std::string_view(text.data(), prefix.size()) != prefix)
        return false;
    text.remove_prefix(prefix.size());
    return true;
}

constexpr std::string_view trim(std::string_view text) {
    while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
    return text;
}

/// Removes and returns the next run of characters that are not spaces; empty at the end.
constexpr std::string_view take_word(std::string_view& text) {
    while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
    size_t length = 0;
    while (length < text.size() && !is_space(text[length])) ++length;
    return take(text, length);
}

/// Parses the whole text as a number in base 10 or 16. Returns nothing if the text is not a number,
/// or if the value exceeds 32 bits.
constexpr std::optional<uint32_t> parse_digits(std::string_view text, uint32_t base = 10) {
    if (text.empty()) return std::nullopt;
    uint64_t value = 0;
    for (const char character : text) {
        const char lower = static_cast<char>(character | 0x20);
        uint32_t digit = base;
        if (character >= '0' && character <= '9') digit = character - '0';
        if (lower >= 'a' && lower <= 'f') digit = lower - 'a' + 10;
        value = value * base + digit;
        if (digit >= base || value >> 32 != 0) return std::nullopt;
    }
    return static_cast<uint32_t>(value);
}

} // namespace support
