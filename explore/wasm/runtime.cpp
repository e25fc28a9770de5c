// What the compiler and the standard headers may call. WebAssembly has instructions for the rest.
import support;

extern "C" {

void* memcpy(void* to, const void* from, size_t size) { return __builtin_memcpy(to, from, size); }
void* memmove(void* to, const void* from, size_t size) { return __builtin_memmove(to, from, size); }
void* memset(void* to, int value, size_t size) { return __builtin_memset(to, value, size); }

int memcmp(const void* left, const void* right, size_t size) {
    const auto* first = static_cast<const uint8_t*>(left);
    const auto* second = static_cast<const uint8_t*>(right);
    for (size_t index = 0; index < size; ++index)
        if (first[index] != second[index]) return first[index] - second[index];
    return 0;
}

size_t strlen(const char* text) {
    size_t size = 0;
    while (text[size] != '\0') ++size;
    return size;
}

// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
void __cxa_pure_virtual() { __builtin_trap(); }
}
