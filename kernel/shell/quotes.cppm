// Quoting as in a Unix shell, for the commands that pass words on to a program.
//
//     'a b'   "a \"b\""   a\ b        within double quotes, a backslash escapes only " and itself
export module shell:quotes;
import support;

namespace shell {

/// Tracks the quoting state of a text, one character at a time.
class Quoting {
public:
    enum class Role : uint8_t { bare, quoted, syntax };

    /// Advances over the first character of `rest`, and returns its role.
    constexpr Role step(std::string_view rest) {
        const char character = rest.front();
        if (std::exchange(is_escaped_, false)) return Role::quoted;
        if (character == '\\' && rest.size() > 1 && escapes(rest[1])) {
            is_escaped_ = true;
            return Role::syntax;
        }
        if (quote_ == '\0' && character != '"' && character != '\'') return Role::bare;
        if (quote_ != '\0' && character != quote_) return Role::quoted;
        quote_ = quote_ == '\0' ? character : '\0';
        return Role::syntax;
    }

    constexpr bool is_open() const { return quote_ != '\0'; }

private:
    constexpr bool escapes(char next) const {
        return quote_ == '\0' || (quote_ == '"' && (next == '"' || next == '\\'));
    }

    char quote_ = '\0';
    bool is_escaped_ = false;
};

/// Works like support::take_until, but ignores a separator that is quoted.
export constexpr std::string_view take_until_unquoted(std::string_view& text, char separator) {
    Quoting quoting;
    std::string_view rest = text;
    while (!rest.empty() && (quoting.step(rest) != Quoting::Role::bare || rest[0] != separator))
        rest.remove_prefix(1);
    const std::string_view taken = support::take(text, text.size() - rest.size());
    support::take(text, 1);
    return taken;
}

/// Writes the words of `text` without their quotes, each with a zero byte after it. `into` has room
/// for one byte more than `text`. Returns what it has written; nothing if a quote is never closed.
export constexpr std::optional<std::string_view> split_words(std::string_view text, char* into) {
    Quoting quoting;
    size_t size = 0;
    bool is_in_word = false;
    for (; !text.empty(); text.remove_prefix(1)) {
        const Quoting::Role role = quoting.step(text);
        const bool separates = role == Quoting::Role::bare && support::is_space(text[0]);
        if (separates && is_in_word) into[size++] = '\0';
        if (!separates && role != Quoting::Role::syntax) into[size++] = text[0];
        is_in_word = !separates;
    }
    if (is_in_word) into[size++] = '\0';
    return quoting.is_open() ? std::nullopt : std::optional(std::string_view(into, size));
}

} // namespace shell
