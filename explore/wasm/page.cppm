// What the page does for this module: it takes text and facts, and supplies memory.
module;
#define FROM_PAGE(name) [[clang::import_module("page"), clang::import_name(#name)]] void name
export module explore:page;
import mm;

export namespace explore::page {

// page/machine.js has the types of these reports.
FROM_PAGE(write)(const char* text, size_t size);
FROM_PAGE(strategy)(const char* kind, const char* name, size_t index);

FROM_PAGE(arena)(uintptr_t begin, bool reclaims, bool lists_holes);
FROM_PAGE(call)(int kind, size_t size, size_t align, uintptr_t old, uintptr_t result, size_t steps);
FROM_PAGE(block)(int state, uintptr_t payload, size_t size, size_t header, size_t label,
                 size_t requested, const char* name);
FROM_PAGE(field)(const char* name, uintptr_t address, size_t size, const char* text);
FROM_PAGE(group)(uintptr_t begin, size_t size, const char* text);
FROM_PAGE(list)(const char* text);
FROM_PAGE(member)(uintptr_t address);
FROM_PAGE(bits)(uint32_t word, size_t count, const char* text);
FROM_PAGE(tree)();
FROM_PAGE(outcome)(size_t operations, size_t live, size_t highest, size_t line, const char* error);

FROM_PAGE(mapping)(uint64_t address, uint64_t physical, uint64_t size, uint64_t page_size,
                   const char* rights);
FROM_PAGE(level)(uintptr_t table, size_t index, unsigned shift, unsigned index_bits,
                 size_t entry_size, const char* kind, uint64_t target);
FROM_PAGE(flag)(const char* name, const char* meaning, uint64_t mask);

FROM_PAGE(reference)(size_t frame, bool is_fault, uint32_t evicted);
FROM_PAGE(resident)(uint32_t page, bool is_accessed);

} // namespace explore::page

export namespace explore {

constexpr support::Writer out{
    [](void*, std::string_view text) { page::write(text.data(), text.size()); }};

/// A formatted text that lives until the end of the statement, for a report.
class Text {
public:
    explicit Text(std::string_view format, const auto&... values) {
        support::print_list(buffer_.writer(), format, {support::Argument(values)...});
    }

    operator const char*() const { return buffer_.c_str(); }

private:
    support::TextBuffer<120> buffer_;
};

/// Returns new zeroed memory, which is never given back. It traps if the browser has no more.
std::byte* grow_memory(size_t size, size_t alignment = 1) {
    constexpr size_t wasm_page = 64 * mm::kib;
    const uintptr_t end = __builtin_wasm_memory_size(0) * wasm_page;
    const uintptr_t begin = mm::align_up(end, alignment);
    const size_t pages = mm::align_up(begin - end + size, wasm_page) / wasm_page;
    if (__builtin_wasm_memory_grow(0, pages) == ~size_t{0}) __builtin_trap();
    return mm::pointer_to(begin);
}

template <class T>
T* create(auto&&... arguments) {
    return std::construct_at(reinterpret_cast<T*>(grow_memory(sizeof(T))), arguments...);
}

} // namespace explore
