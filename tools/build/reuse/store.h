// The store: a folder with one file for each result, named by a digest of all that made it.
//
//     seal \n  size \n bytes  size \n bytes ...
//
// The seal is a digest of the name and the rest. Whatever goes wrong with the store, the answer is
// "not there", and the caller compiles.
#pragma once
#include "system.h"
#include <cstdlib>

/// Fowler, Noll and Vo's FNV-1a, of 128 bits. It guards against accidents, not attackers.
class Digest {
public:
    /// The size goes in too, so that no two lists of texts run together into the same bytes.
    Digest& add(const Text& text) {
        mix(std::to_string(text.size()) + ":");
        mix(text);
        return *this;
    }

    Text text() const {
        Text digits;
        for (int shift = 124; shift >= 0; shift -= 4)
            digits += "0123456789abcdef"[static_cast<unsigned>(state_ >> shift) % 16];
        return digits;
    }

private:
    using Wide = unsigned _BitInt(128);
    static constexpr Wide prime = (Wide{1} << 88) + 0x13B;
    static constexpr Wide basis = (Wide{0x6C62272E07BB0142} << 64) + 0x62B821756295C58D;

    void mix(const Text& text) {
        Wide state = state_;
        for (const unsigned char byte : text) state = (state ^ byte) * prime;
        state_ = state;
    }

    Wide state_ = basis;
};

/// The files that one command wrote.
struct Result {
    Words parts;
    Text seal;
};

class Store {
public:
    explicit Store(Text folder) : folder_(std::move(folder)) {}

    /// Waits for any other process that is at work on this key, and holds it until we end. Each key
    /// has one byte of one file, so that no lock is left behind.
    void claim(const Text& key) const {
        mkdir(folder_.c_str(), 0777); // it may have been removed since the build began
        const int file = open(path_of("lock").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
        struct flock byte{};
        byte.l_type = F_WRLCK;
        byte.l_start = std::strtol(key.substr(key.size() - 7).c_str(), nullptr, 16);
        byte.l_len = 1;
        if (file >= 0) fcntl(file, F_SETLKW, &byte);
    }

    std::optional<Result> fetch(const Text& key) const {
        const std::optional<Text> entry = read_file(path_of(key));
        if (!entry) return std::nullopt;
        const size_t seal_size = entry->find('\n');
        if (seal_size == Text::npos) return std::nullopt;
        const Text seal = entry->substr(0, seal_size);
        const Text body = entry->substr(seal_size + 1);
        if (seal != seal_of(key, body)) return std::nullopt;
        // The date says which entries to drop first.
        utimensat(AT_FDCWD, path_of(key).c_str(), nullptr, 0);
        return Result{unpack(body), seal};
    }

    /// Returns the seal, whether or not there was room.
    Text keep(const Text& key, const Words& parts) const {
        Text body;
        for (const Text& part : parts) body += std::to_string(part.size()) + "\n" + part;
        const Text seal = seal_of(key, body);
        write_file(path_of(key), seal + "\n" + body);
        return seal;
    }

private:
    Text path_of(const Text& name) const { return folder_ + "/" + name; }

    static Text seal_of(const Text& key, const Text& body) {
        return Digest().add(key).add(body).text();
    }

    static Words unpack(const Text& body) {
        Words parts;
        for (size_t at = 0; at < body.size();) {
            const size_t size = std::strtoul(&body[at], nullptr, 10);
            const size_t begin = body.find('\n', at) + 1;
            parts.push_back(body.substr(begin, size));
            at = begin + size;
        }
        return parts;
    }

    Text folder_;
};
