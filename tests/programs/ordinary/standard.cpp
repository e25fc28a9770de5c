// A user's kernel code that calls the standard library.
#include <algorithm>
#include <atomic>
#include <cstring>
#include <functional>
#include <memory>
#include <mutex>
#include <numeric>
#include <string>
#include <variant>
#include <vector>
import shell;

namespace {

struct CountingLock {
    void lock() { ++taken; }
    void unlock() {}
    std::atomic<int> taken = 0;
};

void standard(shell::Call& call) {
    const int count = static_cast<int>(call.number());
    std::vector<int> numbers(count);
    std::iota(numbers.rbegin(), numbers.rend(), 1);
    std::sort(numbers.begin(), numbers.end());

    std::string text = "longer than a short string:";
    const std::function<void(int)> append = [&](int number) { text += char('0' + number); };
    std::for_each(numbers.begin(), numbers.end(), append);

    const auto lock = std::make_unique<CountingLock>();
    const std::scoped_lock held(*lock);
    const std::variant<char, size_t> length = std::strlen(text.c_str());
    call.print("sorted={} length={} last={} locked={}\n", text.substr(text.size() - count).c_str(),
               std::get<size_t>(length), numbers.at(count - 1), lock->taken.load());
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"standard", "COUNT", "sort that many digits", standard},
};

} // namespace
