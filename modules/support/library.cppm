// The parts of the standard library that Allotrope uses, parsed once. It stands in for
// `import std`, which libstdc++ offers only from version 15.
module;
#include <algorithm>
#include <array>
#include <bit>
#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <type_traits>
#include <utility>
export module support:library;

export using std::size_t, std::uintptr_t, std::uint8_t, std::uint16_t, std::uint32_t, std::uint64_t;

export namespace std {
using std::all_of, std::any_of, std::clamp, std::copy_n, std::count, std::fill, std::fill_n;
using std::bit_ceil, std::bit_floor, std::bit_width, std::countl_zero, std::countr_zero,
    std::has_single_bit, std::rotr;
using std::conditional_t, std::is_void_v, std::numeric_limits, std::type_identity_t;
using std::construct_at, std::destroy_at, std::exchange, std::forward, std::move, std::swap;
using std::convertible_to, std::integral, std::same_as, std::unsigned_integral;
using std::find_if, std::max, std::min, std::next_permutation, std::sort, std::upper_bound;
using std::ptrdiff_t, std::array, std::byte, std::initializer_list, std::nullopt, std::optional,
    std::span;
using std::string_view, std::strong_ordering;
using std::operator==, std::operator<=>;
} // namespace std

#ifdef __GLIBCXX__
// The operators of span's iterator.
export namespace __gnu_cxx { // NOLINT(bugprone-reserved-identifier, readability-identifier-naming)
using __gnu_cxx::operator==, __gnu_cxx::operator<=>, __gnu_cxx::operator-;
} // namespace __gnu_cxx
#endif
