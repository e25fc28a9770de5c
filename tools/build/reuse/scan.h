// Finds which module a file is and which it imports, as clang-scan-deps would, in a twentieth of
// the time. It knows only the plain way of writing these, and `#if` on the build's own options. At
// anything else, such as #include, it runs the real scanner.
#pragma once
#include "system.h"

/// Follows #if, #elif, #else and #endif.
class Conditions {
public:
    explicit Conditions(Words command) : command_(std::move(command)) {}

    /// Returns false for any other directive.
    bool follow(const Words& line) {
        const Text& directive = line[0];
        if (directive == "#if" || directive == "#ifdef" || directive == "#ifndef") {
            levels_.push_back(directive == "#if" ? evaluate(line) : Branch::unknown);
            return true;
        }
        if (levels_.empty()) return false;
        if (directive == "#endif") {
            levels_.pop_back();
            return true;
        }
        if (directive != "#else" && directive != "#elif") return false;
        Branch& branch = levels_.back();
        if (branch == Branch::taken)
            branch = Branch::past;
        else if (branch == Branch::skipped)
            branch = directive == "#else" ? Branch::taken : evaluate(line);
        return true;
    }

    /// Whether the compiler reads the present line, if that is known.
    std::optional<bool> is_read() const {
        for (const Branch branch : levels_) {
            if (branch == Branch::unknown) return std::nullopt;
            if (branch != Branch::taken) return false;
        }
        return true;
    }

private:
    enum class Branch { taken, skipped, past, unknown };

    Branch evaluate(const Words& line) const {
        if (line.size() != 2 || !line[1].starts_with("ALLOTROPE_")) return Branch::unknown;
        const Text& macro = line[1];
        if (macro.find_first_not_of(macro_letters) != Text::npos) return Branch::unknown;
        Branch branch = Branch::skipped;
        for (const Text& word : command_) {
            if (word == "-D" + macro + "=1")
                branch = Branch::taken;
            else if (word == "-D" + macro + "=0")
                branch = Branch::skipped;
            else if (contains(word, macro))
                return Branch::unknown;
        }
        return branch;
    }

    Words command_;
    std::vector<Branch> levels_;
};

struct Unit {
    Text module;   // that it belongs to, without a partition
    Text provides; // to importers, or nothing
    bool is_interface = false;
    Words imports;

    /// Takes `[export] module NAME;` or `[export] import NAME;`. Returns false for any other form.
    bool declare(const Words& line) {
        if (line == Words{"module;"}) return true;
        const bool exported = line[0] == "export";
        if (line.size() != (exported ? 3 : 2) || !line.back().ends_with(';')) return false;
        const Text& keyword = line[line.size() - 2];
        const Text name = line.back().substr(0, line.back().size() - 1);
        if (name.empty() || name.find_first_not_of(name_letters) != Text::npos) return false;

        if (keyword == "import") {
            const Text whole = name.starts_with(':') ? module + name : name;
            if (!has(imports, whole)) imports.push_back(whole);
            return true;
        }
        if (keyword != "module" || name.starts_with(':')) return false;
        module = name.substr(0, name.find(':'));
        is_interface = exported;
        if (exported || name != module)
            provides = name;
        else
            imports.push_back(module);
        return true;
    }

    static constexpr const char* name_letters = "abcdefghijklmnopqrstuvwxyz0123456789_.:";
};

/// An R before a quote, unless it ends a word in capitals, as in "ADDR".
inline bool may_open_raw_string(const Text& line) {
    for (size_t at = line.find("R\""); at != Text::npos; at = line.find("R\"", at + 1)) {
        const char before = at == 0 ? ' ' : line[at - 1];
        if (before < 'A' || before > 'Z' || before == 'U' || before == 'L') return true;
    }
    return false;
}

/// Whether a comment, a string or a splice might make a line other than what its first word says.
inline bool may_mislead(const Text& line) {
    const size_t comment = line.rfind("/*");
    if (comment != Text::npos && line.find("*/", comment + 2) == Text::npos) return true;
    if (may_open_raw_string(line)) return true;
    const Words words = split(line, " \t");
    if (words.empty()) return false;
    const bool is_ascii = static_cast<unsigned char>(words[0][0]) < 0x80;
    return !is_ascii || words[0].starts_with("/*") || words.back().ends_with('\\');
}

inline bool may_declare(const Text& line) {
    Words names = split(line, " \t;:<\"/*");
    if (!names.empty() && names[0] == "export") names.erase(names.begin());
    return !names.empty() && (names[0] == "module" || names[0] == "import");
}

inline std::optional<Unit> read_unit(const Text& text, const Words& command) {
    Unit unit;
    Conditions conditions(command);
    for (const Text& line : split(text, "\r\n")) {
        if (may_mislead(line)) return std::nullopt;
        const Words words = split(line.substr(0, line.find("//")), " \t");
        if (words.empty()) continue;
        if (words[0].starts_with('#')) {
            if (!conditions.follow(words)) return std::nullopt;
        } else if (may_declare(line)) {
            const std::optional<bool> is_read = conditions.is_read();
            if (!is_read || (*is_read && !unit.declare(words))) return std::nullopt;
        }
    }
    return unit;
}

/// In the format of the C++ committee's paper P1689.
inline Text describe(const Unit& unit, const Text& source, const Text& object) {
    Text rule = R"({"primary-output": ")" + object + R"(", "provides": [)";
    if (!unit.provides.empty())
        rule += R"({"logical-name": ")" + unit.provides + R"(", "source-path": ")" + source +
                R"(", "is-interface": )" + (unit.is_interface ? "true}" : "false}");
    rule += R"(], "requires": [)";
    for (const Text& name : unit.imports) {
        if (rule.ends_with('}')) rule += ", ";
        rule += R"({"logical-name": ")" + name + R"("})";
    }
    return R"({"version": 1, "revision": 0, "rules": [)" + rule + "]}]}\n";
}

inline Text escape_spaces(const Text& path) {
    Text escaped;
    for (const char letter : path) {
        if (letter == ' ') escaped += '\\';
        escaped += letter;
    }
    return escaped;
}

/// Whether the command brings in text that the file does not name.
inline bool adds_text(const Words& command) {
    for (const Text& word : command)
        for (const char* start : {"-include", "--include", "-imacros", "--config", "-Wp,", "@"})
            if (word.starts_with(start)) return true;
    return false;
}

inline int scan(const Text& source, const Words& command) {
    const Text object = value_of(command, "-o");
    const bool needs_escapes = (source + object).find_first_of("\"\\#$\t\n") != Text::npos;
    const std::optional<Text> text = read_file(source);
    if (!text || needs_escapes || adds_text(command)) return run(command);
    const std::optional<Unit> unit = read_unit(*text, command);
    if (!unit) return run(command);

    const Text rule = escape_spaces(value_of(command, "-MT")) + ": " + escape_spaces(source) + "\n";
    if (!write_file(value_of(command, "-MF"), rule)) return run(command);
    std::fputs(describe(*unit, source, object).c_str(), stdout);
    return std::fflush(stdout) == 0 ? 0 : 1;
}
