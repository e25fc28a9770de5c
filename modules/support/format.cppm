// A type-safe formatter that needs no heap.
//
//     print(out, "{} is {:6} bytes at {}\n", name, size, pointer);
//
// `{:6}` pads on the left and `{:<6}` on the right. A wrong number of arguments, or a type that
// cannot be printed, is a compile error.
export module support:format;
import :library;

export namespace support {

/// Where text goes.
struct Writer {
    void (*write)(void* context, std::string_view text);
    void* context = nullptr;

    constexpr void operator()(std::string_view text) const { write(context, text); }
};

/// Prints as 0x and at least eight digits.
struct Hex {
    uint64_t value;
};

/// Prints value / 10^places, with that many decimal places.
struct Fixed {
    uint64_t value;
    uint8_t places;
};

/// One value of any printable type, so that a single function serves every call of print().
struct Argument {
    enum class Kind : uint8_t { text, decimal, negative, hex };

    constexpr Argument(std::string_view value) : kind(Kind::text), text(value) {}
    constexpr Argument(const char* value) : Argument(std::string_view(value)) {}
    constexpr Argument(const char& value) : Argument(std::string_view(&value, 1)) {}
    constexpr Argument(Hex value) : kind(Kind::hex), number(value.value) {}
    constexpr Argument(Fixed value) : places(value.places), number(value.value) {}
    inline Argument(const void* value) : Argument(Hex{reinterpret_cast<uintptr_t>(value)}) {}

    template <std::integral T>
    constexpr Argument(T value) : number(static_cast<uint64_t>(value)) {
        if constexpr (std::numeric_limits<T>::is_signed) {
            if (value >= 0) return;
            kind = Kind::negative;
            number = 0 - number;
        }
    }

    Kind kind = Kind::decimal;
    uint8_t places = 0;
    union {
        uint64_t number;
        std::string_view text;
    };
};

/// This function is deliberately not constexpr. Calling it from Format's constructor causes a
/// compile error that shows its name.
inline void placeholders_and_arguments_differ_in_number() {}

template <size_t Arguments>
struct Format {
    consteval Format(const char* literal) : text(literal) {
        if (static_cast<size_t>(std::count(text.begin(), text.end(), '{')) != Arguments)
            placeholders_and_arguments_differ_in_number();
    }
    std::string_view text;
};

void print_span(Writer out, std::string_view format, std::span<const Argument> arguments);

inline void print_list(Writer out, std::string_view format, std::initializer_list<Argument> list) {
    print_span(out, format, {list.begin(), list.size()});
}

template <class... Values>
void print(Writer out, Format<sizeof...(Values)> format, const Values&... values) {
    print_span(out, format.text, std::array<Argument, sizeof...(Values)>{Argument(values)...});
}

/// Collects text, drops what does not fit, and keeps it null-terminated.
template <size_t Capacity>
class TextBuffer {
public:
    constexpr Writer writer() {
        return {
            [](void* self, std::string_view text) { static_cast<TextBuffer*>(self)->append(text); },
            this};
    }

    constexpr void append(std::string_view text) {
        for (const char character : text)
            if (size_ < Capacity) characters_[size_++] = character;
        characters_[size_] = '\0';
    }

    constexpr std::string_view view() const { return {characters_.data(), size_}; }
    constexpr const char* c_str() const { return characters_.data(); }

private:
    std::array<char, Capacity + 1> characters_{};
    size_t size_ = 0;
};

} // namespace support
