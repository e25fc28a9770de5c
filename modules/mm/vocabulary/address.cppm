// Addresses, and the few casts that allocators need.
export module mm.vocabulary:address;
import support;

export namespace mm {

using support::align_down, support::align_up, support::kib, support::mib;

constexpr size_t page_size = 4096;

/// A typed address. It cannot be dereferenced, and the compiler rejects a physical address where a
/// virtual one is expected. The value 0 is null.
template <class Space>
struct AddressIn {
    uintptr_t value = 0;

    constexpr explicit operator bool() const { return value != 0; }
    constexpr explicit operator support::Argument() const { return support::Hex{value}; }
    constexpr AddressIn operator+(size_t bytes) const { return {value + bytes}; }
    constexpr AddressIn operator-(size_t bytes) const { return {value - bytes}; }
    constexpr size_t operator-(AddressIn other) const { return value - other.value; }

    // These do not rest on `<=>`, which needs <compare>. The generated source has no C++ header.
    constexpr bool operator==(const AddressIn&) const = default;
    constexpr bool operator<(AddressIn other) const { return value < other.value; }
    constexpr bool operator>(AddressIn other) const { return value > other.value; }
    constexpr bool operator<=(AddressIn other) const { return value <= other.value; }
    constexpr bool operator>=(AddressIn other) const { return value >= other.value; }
};

template <class Space>
constexpr auto operator<=>(AddressIn<Space> left, AddressIn<Space> right) {
    return left.value <=> right.value;
}

using Physical = AddressIn<struct PhysicalSpace>;
using Virtual = AddressIn<struct VirtualSpace>;

/// Memory that can be read and written.
using Region = std::span<std::byte>;

inline uintptr_t address_of(const void* pointer) { return reinterpret_cast<uintptr_t>(pointer); }

template <class Space>
constexpr uintptr_t address_of(AddressIn<Space> address) {
    return address.value;
}

template <class T = std::byte>
T* pointer_to(uintptr_t address) {
    return reinterpret_cast<T*>(address); // NOLINT(performance-no-int-to-ptr)
}

/// Returns the number of pages that hold `bytes`. It cannot overflow, whatever the size.
constexpr size_t pages_for(size_t bytes) {
    return bytes / page_size + (bytes % page_size != 0 ? 1 : 0);
}

/// Returns the part of `region` that begins and ends on a multiple of `alignment`. The result
/// excludes address 0, and stops short of the top of the address space so that its end cannot wrap.
inline Region aligned_part(Region region, size_t alignment) {
    const uintptr_t begin = address_of(region.data());
    const size_t size = std::min<size_t>(region.size(), ~begin);
    const size_t gap = begin == 0 ? alignment : (0 - begin) & (alignment - 1);
    if (size < gap) return {};
    return {pointer_to(begin + gap), align_down(size - gap, alignment)};
}

} // namespace mm
