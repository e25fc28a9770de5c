// The generated source's own standard library, against the real one.
#include "../../tools/source/stl.h"
#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <doctest/doctest.h>
#include <limits>
#include <memory>
#include <string>
#include <tuple>
#include <vector>

namespace {

template <class Limits>
constexpr std::tuple facts{Limits::digits, Limits::is_signed, Limits::min(), Limits::max()};

template <class... T>
constexpr bool have_same_limits =
    ((facts<stl::numeric_limits<T>> == facts<std::numeric_limits<T>>) && ...);

static_assert(have_same_limits<bool, char, int8_t, uint8_t, int16_t, uint16_t, int, unsigned, long,
                               size_t, int64_t, uint64_t>);

template <class T, class... Others>
constexpr bool is_classified_alike =
    stl::integral<T> == std::integral<T> && stl::is_void_v<T> == std::is_void_v<T> &&
    stl::unsigned_integral<T> == std::unsigned_integral<T> &&
    ((stl::same_as<T, Others> == std::same_as<T, Others>) && ...) &&
    ((stl::convertible_to<T, Others> == std::convertible_to<T, Others>) && ...);

template <class... T>
constexpr bool are_classified_alike = (is_classified_alike<T, T...> && ...);

enum class Scoped : uint8_t {};
struct Explicit {
    explicit Explicit(int /*value*/) {}
};

static_assert(are_classified_alike<bool, char, const unsigned, int, int&, uint64_t, float, void*,
                                   const char*, Scoped, Explicit>);
static_assert(stl::is_void_v<const void> && !stl::integral<void>);
static_assert(std::same_as<stl::conditional_t<false, int, char>, stl::type_identity_t<char>>);

// A span may add const, but must not drop it.
static_assert(std::convertible_to<stl::span<int>, stl::span<const int>>);
static_assert(!std::convertible_to<stl::span<const int>, stl::span<int>>);
static_assert(!std::convertible_to<const stl::array<int, 2>&, stl::span<int>>);

// These are passed in registers, as the real ones are.
static_assert(std::is_trivially_copyable_v<stl::optional<stl::span<int>>>);
static_assert(std::is_trivially_copyable_v<stl::string_view>);

static_assert(stl::string_view("four").size() == 4);
static_assert(stl::max({1, 7, 3}) == 7 && stl::min({4, 2, 9}) == 2);

template <class T>
void check_bits(T value) {
    CAPTURE(value);
    CHECK(stl::countl_zero(value) == std::countl_zero(value));
    CHECK(stl::countr_zero(value) == std::countr_zero(value));
    CHECK(stl::bit_width(value) == static_cast<int>(std::bit_width(value)));
    CHECK(stl::bit_floor(value) == std::bit_floor(value));
    CHECK(stl::has_single_bit(value) == std::has_single_bit(value));
    if (value <= std::numeric_limits<T>::max() / 2 + 1)
        CHECK(stl::bit_ceil(value) == std::bit_ceil(value));
    for (const int count : {-65, -1, 0, 1, 12, 32, 64})
        CHECK(stl::rotr(value, count) == std::rotr(value, count));
}

std::vector<int> contents(const auto& range) { return {range.begin(), range.end()}; }

} // namespace

TEST_CASE_TEMPLATE("stl counts bits as std does", T, uint8_t, uint16_t, uint32_t, uint64_t) {
    for (int bit = 0; bit < std::numeric_limits<T>::digits; ++bit) {
        const uint64_t power = uint64_t{1} << bit;
        for (const uint64_t value : {power - 1, power, power + 1, ~power, 0 - power})
            check_bits(static_cast<T>(value));
    }
}

TEST_CASE("stl orders values as std does") {
    for (int value = -1; value <= 4; ++value) {
        CHECK(stl::min(value, 2) == std::min(value, 2));
        CHECK(stl::max(value, 2) == std::max(value, 2));
        CHECK(stl::clamp(value, 1, 3) == std::clamp(value, 1, 3));
    }
}

TEST_CASE("stl's algorithms keep to their range") {
    stl::array numbers{1, 2, 3, 4, 5, 6};
    int* first = numbers.data();
    CHECK(stl::copy_n(first + 1, 2, first) == first + 2);
    CHECK(stl::fill_n(first + 3, 2, 0) == first + 5);
    stl::fill(first, first, 9);
    CHECK(contents(numbers) == std::vector{2, 3, 3, 0, 0, 6});
    CHECK(stl::count(first, first + 4, 0) == 1);

    const auto is_zero = [](int number) { return number == 0; };
    CHECK(stl::find_if(first, first + 6, is_zero) == first + 3);
    CHECK(stl::find_if(first, first + 2, is_zero) == first + 2);
    CHECK((stl::any_of(first, first + 4, is_zero) && !stl::any_of(first, first + 3, is_zero)));
    CHECK((stl::all_of(first + 3, first + 5, is_zero) && !stl::all_of(first, first + 5, is_zero)));
}

TEST_CASE("stl moves, constructs and destroys objects") {
    auto left = std::make_unique<int>(1);
    auto right = std::make_unique<int>(2);
    stl::swap(left, right);
    CHECK((*left == 2 && *right == 1));
    CHECK(*stl::exchange(left, {}) == 2);
    CHECK(left == nullptr);

    using Owner = std::shared_ptr<int>;
    const Owner owner = std::make_shared<int>();
    alignas(Owner) stl::array<stl::byte, sizeof(Owner)> storage{};
    Owner* second = stl::construct_at(reinterpret_cast<Owner*>(storage.data()), owner);
    CHECK(owner.use_count() == 2);
    stl::destroy_at(second);
    CHECK(owner.use_count() == 1);

    int number = 7;
    CHECK(*stl::construct_at(&number) == 0);
}

TEST_CASE("stl's span and array show their elements") {
    stl::array<int, 4> numbers{1, 2, 3};
    const stl::span all(numbers);
    CHECK(contents(all) == std::vector{1, 2, 3, 0});
    CHECK(contents(all.first(1)) == std::vector{1});
    CHECK(contents(all.last(2)) == std::vector{3, 0});
    CHECK(contents(all.subspan(1)) == std::vector{2, 3, 0});
    CHECK(contents(all.subspan(1, 2)) == std::vector{2, 3});
    CHECK(stl::span(all.begin(), all.end()).size_bytes() == sizeof numbers);
    CHECK((stl::span(all.data(), 0).empty() && stl::span<int>().empty()));

    numbers.fill(5);
    all.back() = 6;
    CHECK((numbers == stl::array{5, 5, 5, 6} && numbers != stl::array{5, 5, 5, 5}));
}

TEST_CASE("stl's string_view measures and compares text") {
    const std::string text = "a word";
    stl::string_view view = text.c_str();
    CHECK(view.size() == 6);
    view.remove_prefix(2);
    view.remove_suffix(1);
    CHECK((view == "wor" && view != "word" && view != "war" && stl::string_view() == ""));
    CHECK((view.front() == 'w' && view[1] == 'o' && view.back() == 'r'));
}

TEST_CASE("stl's optional holds a value or none") {
    stl::optional<size_t> size = {};
    CHECK((!size && size != 0U && size.value_or(3) == 3));
    size = 0;
    CHECK((size.has_value() && size == 0U && size.value_or(3) == 0));
    size = stl::nullopt;
    CHECK(!size);
    CHECK(size.emplace(4U) == 4);
    CHECK(*size == 4);
    size.reset();
    CHECK(!size);
}
