module freestanding;
import arch;
import config;

namespace {

using mm::Access;

[[gnu::always_inline]] inline void touch(const void* begin, size_t size, Access access) {
    if constexpr (config::debug_kasan) freestanding::check_access(begin, size, access);
}

[[gnu::always_inline]] inline uint8_t character_at(const char* text, size_t index) {
    touch(text + index, 1, Access::read);
    return text[index];
}

using UnalignedWord [[gnu::may_alias, gnu::aligned(1)]] = uint32_t;

} // namespace

extern "C" {

void* memset(void* to, int byte, size_t size) {
    touch(to, size, Access::write);
    arch::fill_bytes(to, byte, size);
    return to;
}

void* memcpy(void* to, const void* from, size_t size) {
    touch(from, size, Access::read);
    touch(to, size, Access::write);
    arch::copy_forward(to, from, size);
    return to;
}

void* memmove(void* to, const void* from, size_t size) {
    if (reinterpret_cast<uintptr_t>(to) - reinterpret_cast<uintptr_t>(from) >= size)
        return memcpy(to, from, size);
    touch(from, size, Access::read);
    touch(to, size, Access::write);
    while (size-- != 0) static_cast<char*>(to)[size] = static_cast<const char*>(from)[size];
    return to;
}

int memcmp(const void* left, const void* right, size_t size) {
    touch(left, size, Access::read);
    touch(right, size, Access::read);
    size_t words = 0;
    while (words < size / 4 && static_cast<const UnalignedWord*>(left)[words] ==
                                   static_cast<const UnalignedWord*>(right)[words])
        ++words;
    for (size_t at = words * 4; at < size; ++at)
        if (const int difference =
                static_cast<const uint8_t*>(left)[at] - static_cast<const uint8_t*>(right)[at])
            return difference;
    return 0;
}

size_t strlen(const char* text) {
    size_t length = 0;
    while (character_at(text, length) != 0) ++length;
    return length;
}

int strncmp(const char* left, const char* right, size_t limit) {
    for (size_t at = 0; at < limit; ++at) {
        const uint8_t character = character_at(left, at);
        const int difference = character - character_at(right, at);
        if (difference != 0 || character == 0) return difference;
    }
    return 0;
}

int strcmp(const char* left, const char* right) { return strncmp(left, right, ~size_t{0}); }

char* strcpy(char* to, const char* from) {
    return static_cast<char*>(memcpy(to, from, strlen(from) + 1));
}

char* strncpy(char* to, const char* from, size_t size) {
    size_t length = 0;
    while (length < size && character_at(from, length) != 0) ++length;
    memcpy(to, from, length);
    memset(to + length, 0, size - length);
    return to;
}
}
