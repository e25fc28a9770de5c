// The functions that a compiler expects from even the barest C library, and a few for strings.
export module freestanding;
import mm;

export extern "C" {
    void* memset(void* to, int byte, size_t size);
    void* memcpy(void* to, const void* from, size_t size);
    void* memmove(void* to, const void* from, size_t size);
    int memcmp(const void* left, const void* right, size_t size);
    size_t strlen(const char* text);
    int strcmp(const char* left, const char* right);
    int strncmp(const char* left, const char* right, size_t limit);
    char* strcpy(char* to, const char* from);
    char* strncpy(char* to, const char* from, size_t size);
}

export namespace freestanding {

/// The address sanitizer's hook. The string functions are not instrumented, so they call this for
/// each range that they access.
extern "C++" void check_access(const void* begin, size_t size, mm::Access access);

} // namespace freestanding
