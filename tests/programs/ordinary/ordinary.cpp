// Ordinary C++ for the debug kernel, and bugs that it must find.
import kernel;
import shell;

extern char global140[]; // NOLINT(modernize-avoid-c-arrays)

namespace {

template <class T>
T opaque(T value) {
    const volatile T copy = value;
    return copy;
}

struct Owner {
    Owner() : value(new int(opaque(7))) {}
    Owner(const Owner&) = delete;
    Owner& operator=(const Owner&) = delete;
    ~Owner() { delete value; }
    int* value;
};

const Owner global_owner;

[[gnu::noinline]] int last_of_alloca(size_t size, size_t beyond) {
    auto* bytes = static_cast<volatile char*>(__builtin_alloca(size));
    bytes[size - 1 + beyond] = 3;
    return bytes[size - 1];
}

/// Optimized for size, these are calls.
[[gnu::noinline, clang::minsize]] void shift(shell::Call& call, long long wide, int count) {
    const auto bits = static_cast<unsigned long long>(wide);
    call.print("shifted={},{},{}\n", bits << count, bits >> count, wide >> count);
}

void compute(shell::Call& call) {
    static const Owner local_owner;
    const Owner* many = opaque(new Owner[3]);
    const auto wide = opaque<long long>(-50'000'000'003);
    call.print(
        "sum={} quotient={} remainder={} product={} rounded={}\n",
        *global_owner.value + *local_owner.value + *many[2].value + last_of_alloca(opaque(13), 0),
        wide / opaque(7LL), wide % opaque(7LL), wide * opaque(2LL), static_cast<int>(opaque(2.5)));
    delete[] many;
    for (const int count : {0, 5, 32, 40}) shift(call, wide, opaque(count));
}

[[gnu::noinline]] void poke_at(volatile char* bytes, int index) { bytes[index] = 1; }

[[gnu::noinline]] void two_arrays(int index) {
    std::array<char, 40> first{};
    std::array<char, 10> second{};
    poke_at(first.data(), 39);
    poke_at(second.data(), index);
}

struct Node {
    Node* next = nullptr;
    int value = 0;
};

int* volatile inner_pointer = nullptr;
Node* volatile* volatile table = nullptr;

/// Two nodes are kept by an interior pointer, one from a vmalloc area, and a ring of two is lost.
[[gnu::noinline]] void make_nodes() {
    inner_pointer = &opaque(new Node{new Node})->value;
    table = static_cast<Node**>(memory::vmalloc(100));
    table[20] = new Node;
    Node* ring = opaque(new Node{new Node});
    ring->next->next = ring;
}

void ordinary(shell::Call& call) {
    if (call.accept("compute")) compute(call);
    if (call.accept("nodes")) make_nodes();
    if (call.accept("global")) poke_at(global140, 5);
    if (call.accept("over")) two_arrays(opaque(10));
    if (call.accept("under")) two_arrays(opaque(-1));
    if (call.accept("alloca")) last_of_alloca(opaque(13), opaque(1));
    if (call.accept("cast")) opaque(static_cast<int>(opaque(1e30)));
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"ordinary", "WHAT", "run some ordinary code", ordinary},
};

} // namespace
