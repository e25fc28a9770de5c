// Everything that can change what the compiler writes, as digests.
#pragma once
#include "store.h"
#include <climits>

/// One run of the compiler, as CMake asks for it.
struct Job {
    Words command;
    Text object;
    Text rule;      // the make rule in which the compiler lists what it has read
    Text interface; // the compiled module that it writes, or nothing
    Words module_map;
    Words imports; // the compiled modules that it reads, directly or not
};

/// The names after a make rule's colon.
inline Words prerequisites(const Text& rule) {
    Words names{""};
    for (size_t at = rule.find(": ") + 1; at < rule.size(); ++at) {
        const Text pair = rule.substr(at, 2);
        if (pair == "\\ " || pair == "\\#" || pair == "$$")
            names.back() += rule[++at];
        else if (pair != "\\\n" && rule[at] != ' ' && rule[at] != '\n')
            names.back() += rule[at];
        else if (!names.back().empty())
            names.emplace_back();
    }
    if (names.back().empty()) names.pop_back();
    return names;
}

/// The names and contents of a rule's files, but for compiled modules; nothing if one is missing.
inline std::optional<Text> text_named_by(const Text& rule) {
    Text all;
    for (const Text& name : prerequisites(rule)) {
        if (name.ends_with(".pcm") || name.ends_with(".bmi")) continue;
        const std::optional<Text> contents = read_file(name);
        if (!contents) return std::nullopt;
        all += name + "\n" + std::to_string(contents->size()) + "\n" + *contents;
    }
    return all;
}

/// Beside each compiled module is the seal of the result that it came from, so that its importers
/// need not read megabytes. The seal covers the module's bytes, to which theirs refer by position,
/// and its source, which they read again for line numbers.
inline void note_seal(const Text& interface, const Text& seal) {
    write_file(interface + ".seal", stamp_of(interface) + " " + seal);
}

/// Nothing, if something else has written the module since.
inline std::optional<Text> seal_of_interface(const Text& interface) {
    const Words note = split(read_file(interface + ".seal").value_or(""), " ");
    if (note.size() != 2 || note[0] != stamp_of(interface)) return std::nullopt;
    return note[1];
}

/// This program, and the compiler with its libraries: replacing a file dates its folder.
inline Digest digest_of_tools(const Text& compiler) {
    char resolved[PATH_MAX];
    const Text program = realpath(compiler.c_str(), resolved) ? resolved : compiler;
    const Text folder = program.substr(0, program.rfind('/'));
    Digest digest;
    digest.add(REUSE_VERSION);
    for (const Text& path : {program, folder, folder + "/../lib"}) digest.add(stamp_of(path));
    const char* edits = std::getenv("CCC_OVERRIDE_OPTIONS");
    return digest.add(edits ? edits : "");
}

/// Whether an option reads or writes something of which we know nothing.
inline bool has_hidden_effects(const Text& word) {
    for (const char* part : {"profile", "plugin", "coverage", "split-dwarf", "stack-usage", "save-",
                             "time-trace", "=native", "--config", "-include-pch"})
        if (word.starts_with('-') && contains(word.substr(0, word.find('/')), part)) return true;
    return word.starts_with('@') && !word.ends_with(".modmap");
}

/// The clock, or a file that the assembler reads: no make rule lists either.
inline bool has_hidden_inputs(const Text& text) {
    for (const char* sign : {"__DATE__", "__TIME__", "__TIMESTAMP__", ".incbin", ".include "})
        if (contains(text, sign)) return true;
    return false;
}

/// Every file is given the macros of all options, and few mention one. The start of a name counts
/// as a mention, for the rest might be pasted on.
inline bool is_unused_option(const Text& word, const Text& text) {
    constexpr const char* prefix = "ALLOTROPE_";
    if (!word.starts_with(Text("-D") + prefix)) return false;
    const Text name = word.substr(2, word.find('=') - 2);
    for (size_t at = text.find(prefix); at != Text::npos; at = text.find(prefix, at + 1)) {
        const size_t end = text.find_first_not_of(macro_letters, at);
        if (name.starts_with(text.substr(at, end - at))) return false;
    }
    return true;
}

/// Nothing, if the result must not be shared.
inline std::optional<Text> key_of(const Job& job) {
    // The scan has left the names of the source and its headers.
    const std::optional<Text> scanned = read_file(job.object + ".ddi.d");
    const std::optional<Text> text = scanned ? text_named_by(*scanned) : std::nullopt;
    if (!text || text->empty()) return std::nullopt;
    if (has_hidden_inputs(*text)) return std::nullopt;

    Digest digest = digest_of_tools(job.command[0]);
    digest.add(*text);
    for (const Text& word : job.command) {
        if (has_hidden_effects(word)) return std::nullopt;
        if (!is_unused_option(word, *text)) digest.add(word);
    }
    for (const Text& line : job.module_map) digest.add(line);
    for (const Text& interface : job.imports) {
        const std::optional<Text> seal = seal_of_interface(interface);
        if (!seal) return std::nullopt;
        digest.add(*seal);
    }
    return digest.text();
}
