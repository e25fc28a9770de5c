// The parts of the standard library that Allotrope uses, for a compiler that has no C++ headers.
// `make source` writes `stl::` wherever a module says `std::`. Each name does what the standard's
// does, but has only the common overloads, and an iterator is always a pointer.
#include <stddef.h>
#include <stdint.h>

namespace {
namespace stl {

// ---- Types

using ::ptrdiff_t, ::size_t, ::uint16_t, ::uint32_t, ::uint64_t, ::uint8_t, ::uintptr_t;
using byte = unsigned char; // an enum of our own could not alias other types

template <bool Condition, class Then, class Else>
struct conditional {
    using type = Then;
};
template <class Then, class Else>
struct conditional<false, Then, Else> {
    using type = Else;
};
template <bool Condition, class Then, class Else>
using conditional_t = typename conditional<Condition, Then, Else>::type;
template <class T>
using type_identity_t = conditional_t<true, T, void>;

template <class T>
struct remove_reference : conditional<true, T, void> {};
template <class T>
struct remove_reference<T&> : remove_reference<T> {};
template <class T>
using remove_reference_t = typename remove_reference<T>::type;

template <class T, class U>
concept same_as = __is_same(T, U);
template <class T, class... Choices>
concept one_of = (same_as<const volatile T, const volatile Choices> || ...);
template <class T>
constexpr bool is_void_v = one_of<T, void>;
template <class From, class To>
concept convertible_to = requires(From (&make)(), void (&accept)(To)) { accept(make()); };
template <class T>
concept integral = one_of<T, bool, char, signed char, unsigned char, short, unsigned short, int,
                          unsigned, long, unsigned long, long long, unsigned long long>;
template <class T>
concept unsigned_integral = integral<T> && T(-1) > T(0);

template <integral T>
struct numeric_limits {
    static constexpr bool is_signed = !unsigned_integral<T>;
    static constexpr int digits = one_of<T, bool> ? 1 : 8 * sizeof(T) - is_signed;
    static constexpr T max() { return static_cast<T>(~0ULL >> (64 - digits)); }
    static constexpr T min() { return is_signed ? -max() - 1 : 0; }
};

// ---- Objects

template <class T>
constexpr remove_reference_t<T>&& move(T&& value) {
    return static_cast<remove_reference_t<T>&&>(value);
}

template <class T>
constexpr T&& forward(remove_reference_t<T>& value) {
    return static_cast<T&&>(value);
}

template <class T, class U = T>
constexpr T exchange(T& object, U&& value) {
    T old = stl::move(object);
    object = stl::forward<U>(value);
    return old;
}

template <class T>
constexpr void swap(T& left, T& right) {
    left = stl::exchange(right, stl::move(left));
}

/// Selects the placement new below, which therefore cannot clash with the kernel's own.
struct Placement {};

} // namespace stl
} // namespace

inline void* operator new(size_t /*size*/, void* place, stl::Placement /*tag*/) { return place; }

namespace {
namespace stl {

template <class T, class... Arguments>
inline T* construct_at(T* place, Arguments&&... arguments) {
    return ::new (place, Placement{}) T(stl::forward<Arguments>(arguments)...);
}

template <class T>
constexpr void destroy_at(T* object) {
    object->~T();
}

// ---- Bits. A value wider than a register is counted in halves, or GCC would call libgcc.

template <unsigned_integral T>
constexpr int countl_zero(T value) {
    constexpr int digits = numeric_limits<T>::digits;
    if (value == 0) return digits;
    if constexpr (sizeof(T) <= sizeof(int))
        return __builtin_clz(value) - (32 - digits);
    else if constexpr (sizeof(T) <= sizeof(size_t))
        return __builtin_clzll(value);
    else
        return value >> 32 != 0 ? __builtin_clz(value >> 32) : 32 + __builtin_clz(value);
}

template <unsigned_integral T>
constexpr int countr_zero(T value) {
    if (value == 0) return numeric_limits<T>::digits;
    if constexpr (sizeof(T) <= sizeof(int))
        return __builtin_ctz(value);
    else if constexpr (sizeof(T) <= sizeof(size_t))
        return __builtin_ctzll(value);
    else
        return value << 32 != 0 ? __builtin_ctz(value) : 32 + __builtin_ctz(value >> 32);
}

template <unsigned_integral T>
constexpr int bit_width(T value) {
    return numeric_limits<T>::digits - countl_zero(value);
}

template <unsigned_integral T>
constexpr T bit_floor(T value) {
    return value == 0 ? 0 : T{1} << (bit_width(value) - 1);
}

template <unsigned_integral T>
constexpr T bit_ceil(T value) {
    return value <= 1 ? 1 : T{1} << bit_width<T>(value - 1);
}

template <unsigned_integral T>
constexpr bool has_single_bit(T value) {
    return value != 0 && (value & (value - 1)) == 0;
}

template <unsigned_integral T>
constexpr T rotr(T value, int count) {
    constexpr int mask = numeric_limits<T>::digits - 1;
    return value >> (count & mask) | value << (-count & mask);
}

// ---- Algorithms. These three return a value, so that their arguments can stay in registers.

template <class T>
constexpr T min(T left, T right) {
    return right < left ? right : left;
}

template <class T>
constexpr T max(T left, T right) {
    return left < right ? right : left;
}

template <class T>
constexpr T clamp(T value, T low, T high) {
    return stl::min(stl::max(value, low), high);
}

/// These two take a list in braces. Only the real `std` can have an initializer_list.
template <class T, size_t Size>
constexpr T min(const T (&values)[Size]) {
    T least = values[0];
    for (const T& value : values) least = stl::min(least, value);
    return least;
}

template <class T, size_t Size>
constexpr T max(const T (&values)[Size]) {
    T most = values[0];
    for (const T& value : values) most = stl::max(most, value);
    return most;
}

template <class T, class Value>
constexpr void fill(T* first, T* last, Value value) {
    for (; first != last; ++first) *first = value;
}

template <class T, class Value>
constexpr T* fill_n(T* first, size_t count, Value value) {
    stl::fill(first, first + count, value);
    return first + count;
}

template <class T, class U>
constexpr U* copy_n(const T* from, size_t count, U* to) {
    for (const T* last = from + count; from != last; ++from) *to++ = *from;
    return to;
}

template <class T, class Value>
constexpr ptrdiff_t count(const T* first, const T* last, const Value& value) {
    ptrdiff_t found = 0;
    for (; first != last; ++first) found += *first == value;
    return found;
}

template <class T, class Predicate>
constexpr T* find_if(T* first, T* last, Predicate matches) {
    while (first != last && !matches(*first)) ++first;
    return first;
}

template <class T, class Predicate>
constexpr bool any_of(T* first, T* last, Predicate matches) {
    return stl::find_if(first, last, matches) != last;
}

template <class T, class Predicate>
constexpr bool all_of(T* first, T* last, Predicate matches) {
    return !stl::any_of(first, last, [&](T& each) { return !matches(each); });
}

// ---- Containers

template <class T, size_t Size>
struct array {
    using value_type = T;

    constexpr size_t size() const { return Size; }
    constexpr bool empty() const { return Size == 0; }
    constexpr T* data() { return elements; }
    constexpr T* begin() { return elements; }
    constexpr T* end() { return elements + Size; }
    constexpr T& front() { return elements[0]; }
    constexpr T& back() { return elements[Size - 1]; }
    constexpr T& operator[](size_t index) { return elements[index]; }
    constexpr const T* data() const { return elements; }
    constexpr const T* begin() const { return elements; }
    constexpr const T* end() const { return elements + Size; }
    constexpr const T& front() const { return elements[0]; }
    constexpr const T& back() const { return elements[Size - 1]; }
    constexpr const T& operator[](size_t index) const { return elements[index]; }
    constexpr void fill(const T& value) { stl::fill(begin(), end(), value); }
    constexpr bool operator==(const array&) const = default;

    T elements[Size]; // GCC and Clang allow a size of 0
};

template <class T, class... Rest>
array(T, Rest...) -> array<T, 1 + sizeof...(Rest)>;

template <class T>
class span {
public:
    constexpr span() = default;
    constexpr span(T* start, size_t length) : data_(start), size_(length) {}
    template <same_as<T*> End>
    constexpr span(T* start, End stop) : span(start, stop - start) {}
    template <size_t Size>
    constexpr span(T (&elements)[Size]) : span(elements, Size) {}
    template <class Range>
        requires requires(Range& range) { span(range.data(), range.size()); }
    constexpr span(Range&& range) : span(range.data(), range.size()) {}

    constexpr size_t size() const { return size_; }
    constexpr size_t size_bytes() const { return size_ * sizeof(T); }
    constexpr bool empty() const { return size_ == 0; }
    constexpr T* data() const { return data_; }
    constexpr T* begin() const { return data_; }
    constexpr T* end() const { return data_ + size_; }
    constexpr T& front() const { return data_[0]; }
    constexpr T& back() const { return data_[size_ - 1]; }
    constexpr T& operator[](size_t index) const { return data_[index]; }
    constexpr span first(size_t length) const { return {data_, length}; }
    constexpr span last(size_t length) const { return {end() - length, length}; }
    constexpr span subspan(size_t offset) const { return {data_ + offset, size_ - offset}; }
    constexpr span subspan(size_t offset, size_t length) const { return {data_ + offset, length}; }

private:
    T* data_ = nullptr;
    size_t size_ = 0;
};

template <class Range>
span(Range& range) -> span<remove_reference_t<decltype(*range.data())>>;

class string_view {
public:
    constexpr string_view() = default;
    constexpr string_view(const char* text, size_t length) : data_(text), size_(length) {}

    /// The compiler measures a literal. For any other text its builtin would call strlen.
    [[gnu::always_inline]] constexpr string_view(const char* text) : data_(text) {
        if (__builtin_constant_p(__builtin_strlen(text)))
            size_ = __builtin_strlen(text);
        else
            while (text[size_] != '\0') ++size_;
    }

    constexpr size_t size() const { return size_; }
    constexpr bool empty() const { return size_ == 0; }
    constexpr const char* data() const { return data_; }
    constexpr const char* begin() const { return data_; }
    constexpr const char* end() const { return data_ + size_; }
    constexpr const char& front() const { return data_[0]; }
    constexpr const char& back() const { return data_[size_ - 1]; }
    constexpr const char& operator[](size_t index) const { return data_[index]; }
    constexpr void remove_prefix(size_t length) { *this = {data_ + length, size_ - length}; }
    constexpr void remove_suffix(size_t length) { size_ -= length; }

    friend constexpr bool operator==(string_view left, string_view right) {
        return left.size_ == right.size_ &&
               (left.empty() || __builtin_memcmp(left.data_, right.data_, left.size_) == 0);
    }

private:
    const char* data_ = nullptr;
    size_t size_ = 0;
};

struct nullopt_t {
    constexpr explicit nullopt_t(int /*so that {} is not one*/) {}
};
constexpr nullopt_t nullopt{0};

/// It holds only a trivially copyable type, so it needs no destructor and no assignment of its own.
template <class T>
class optional {
public:
    constexpr optional() : nothing_() {}
    constexpr optional(nullopt_t /*none*/) : optional() {}
    template <convertible_to<T> U = T>
    constexpr optional(U initial) : value_(initial), has_value_(true) {}

    constexpr bool has_value() const { return has_value_; }
    constexpr explicit operator bool() const { return has_value_; }
    constexpr T& operator*() { return value_; }
    constexpr T* operator->() { return &value_; }
    constexpr const T& operator*() const { return value_; }
    constexpr const T* operator->() const { return &value_; }
    constexpr T value_or(T otherwise) const { return has_value_ ? value_ : otherwise; }
    constexpr bool operator==(const T& other) const { return has_value_ && value_ == other; }
    constexpr void reset() { *this = optional(); }

    template <class... Arguments>
    constexpr T& emplace(Arguments&&... arguments) {
        return *(*this = T(stl::forward<Arguments>(arguments)...));
    }

private:
    union {
        char nothing_;
        T value_;
    };
    bool has_value_ = false;
};

} // namespace stl
} // namespace
