// crashes NAME: dies in one of the ways that a first program does. With no name it lives.
#include <cstdlib>
#include <cstring>
#include <iostream>
#include <stdexcept>
#include <string>

namespace {

char* volatile target = nullptr;

[[gnu::noinline]] void store() { *target = 1; }

[[gnu::noinline]] int recurse(int depth) {
    const volatile int kept = depth;
    return depth < 0 ? 0 : recurse(depth + 1) + kept;
}

} // namespace

int main(int count, char** words) {
    const std::string name = count > 1 ? words[1] : "";
    if (name == "constant") target = const_cast<char*>("constant");
    if (name == "null" || name == "constant") store();
    if (name == "library") return static_cast<int>(std::strlen(target));
    if (name == "recursion") return recurse(0);
    if (name == "abort") std::abort();
    while (name == "greed") *(target = new char[4096]) = 1;
    try {
        throw std::runtime_error("hello");
    } catch (const std::exception& error) {
        std::cout << error.what() << '\n';
    }
}
