// Text, files and processes.
#pragma once
#include <cstdio>
#include <fcntl.h>
#include <optional>
#include <spawn.h>
#include <string>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
#include <vector>

using Text = std::string;
using Words = std::vector<Text>;

constexpr const char* macro_letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";

inline bool contains(const Text& text, const Text& part) { return text.find(part) != Text::npos; }

inline bool has(const Words& words, const Text& wanted) {
    for (const Text& word : words)
        if (word == wanted) return true;
    return false;
}

/// The pieces between any of the separators, but for empty ones.
inline Words split(const Text& text, const char* separators) {
    Words pieces;
    size_t begin = text.find_first_not_of(separators);
    while (begin != Text::npos) {
        const size_t end = text.find_first_of(separators, begin);
        pieces.push_back(text.substr(begin, end - begin));
        begin = text.find_first_not_of(separators, end);
    }
    return pieces;
}

/// The word that follows an option, or nothing.
inline Text value_of(const Words& command, const Text& option) {
    for (size_t at = 0; at + 1 < command.size(); ++at)
        if (command[at] == option) return command[at + 1];
    return "";
}

inline std::optional<Text> read_file(const Text& path) {
    struct stat facts{};
    if (stat(path.c_str(), &facts) != 0 || !S_ISREG(facts.st_mode)) return std::nullopt;
    std::FILE* file = std::fopen(path.c_str(), "rb");
    if (!file) return std::nullopt;
    Text contents(facts.st_size, '\0');
    const size_t size = std::fread(contents.data(), 1, contents.size(), file);
    std::fclose(file);
    if (size != contents.size()) return std::nullopt;
    return contents;
}

/// Never leaves half a file under this name.
inline bool write_file(const Text& path, const Text& contents) {
    const Text draft = path + "." + std::to_string(getpid()) + ".tmp";
    std::FILE* file = std::fopen(draft.c_str(), "wb");
    if (!file) return false;
    const bool written = std::fwrite(contents.data(), 1, contents.size(), file) == contents.size();
    const bool closed = std::fclose(file) == 0;
    if (written && closed && std::rename(draft.c_str(), path.c_str()) == 0) return true;
    std::remove(draft.c_str());
    return false;
}

/// Differs once a file has been written or replaced.
inline Text stamp_of(const Text& path) {
    struct stat facts{};
    if (stat(path.c_str(), &facts) != 0) return "missing";
    return std::to_string(facts.st_ino) + "," + std::to_string(facts.st_size) + "," +
           std::to_string(facts.st_mtim.tv_sec) + "," + std::to_string(facts.st_mtim.tv_nsec);
}

/// Returns the exit status, as a shell would give it.
inline int run(Words command) {
    std::vector<char*> arguments;
    arguments.reserve(command.size() + 1);
    for (Text& word : command) arguments.push_back(word.data());
    arguments.push_back(nullptr);
    pid_t child = 0;
    int status = 0;
    if (posix_spawnp(&child, arguments[0], nullptr, nullptr, arguments.data(), environ) != 0 ||
        waitpid(child, &status, 0) != child) {
        std::fprintf(stderr, "error: cannot run %s\n", arguments[0]);
        return 127;
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}
