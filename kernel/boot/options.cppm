// The kernel's command line. The same option arrives in several spellings:
//
//     /path/allotrope.elf run="a; b"      from QEMU
//     "run=a; b"                          from GRUB, for  run="a; b"
//     "run=\"a; b\""                      from GRUB, for  'run="a; b"'
//     run=alloc<TAB>64                    from GRUB, which quotes a word only if it has a space
//
// GRUB also puts a backslash before each quote and backslash. It changes nothing else.
export module boot:options;
import support;

namespace boot {

constexpr bool is_escaped_by_grub(char character) {
    return character == '"' || character == '\'' || character == '\\';
}

struct Word {
    std::string_view text;
    bool is_closed; // false if the line ends between quotes
};

/// Removes the first word from `line`, with the separator after it, and unquotes it in place.
Word take_quoted_word(std::span<char>& line) {
    std::string_view rest{line.data(), line.size()};
    std::string_view ahead = rest;
    // A script that GRUB left bare may hold tabs, so only a space ends it.
    bool is_bare_script = support::skip(ahead, "run=");
    bool is_quoted = false;
    size_t size = 0;
    while (!rest.empty()) {
        const char character = support::take(rest, 1).front();
        const bool is_separator = is_bare_script ? character == ' ' : support::is_space(character);
        if (is_separator && !is_quoted) break;
        if (character == '\\' && !rest.empty() && is_escaped_by_grub(rest.front())) {
            line[size++] = support::take(rest, 1).front();
        } else if (character == '"') {
            is_quoted = !is_quoted;
            is_bare_script = false;
        } else {
            line[size++] = character;
        }
    }
    const Word word{{line.data(), size}, !is_quoted};
    line = line.last(rest.size());
    return word;
}

} // namespace boot

export namespace boot {

struct Options {
    std::optional<std::string_view> run;
    std::string_view error;
};

/// Unquotes `line` in place; the result points into it. Words that are no option are ignored.
Options parse_options(std::span<char> line) {
    Options options;
    while (!line.empty()) {
        auto [word, is_closed] = take_quoted_word(line);
        if (!is_closed) options.error = "the command line has a \" that is never closed";
        if (!support::skip(word, "run=")) continue;
        if (word.size() >= 2 && word.front() == '"' && word.back() == '"')
            word = {word.data() + 1, word.size() - 2};
        options.run = word;
    }
    return options;
}

} // namespace boot
