// One run of one command: its arguments, its output and whether it failed.
export module shell:call;
import support;

export namespace shell {

/// Decimal or 0x, with an optional K or M; nothing if it is malformed or exceeds 32 bits.
constexpr std::optional<uint32_t> parse_number(std::string_view text) {
    const char suffix = text.empty() ? '\0' : static_cast<char>(text.back() | 0x20);
    const uint32_t unit = suffix == 'k' ? support::kib : suffix == 'm' ? support::mib : 1;
    if (unit != 1) text.remove_suffix(1);
    const bool hex = support::skip(text, "0x") || support::skip(text, "0X");
    const auto digits = support::parse_digits(text, hex ? 16 : 10);
    uint32_t value = 0;
    if (!digits || __builtin_mul_overflow(*digits, unit, &value)) return std::nullopt;
    return value;
}

/// The addresses printed as `addr=`, for `@N` to name. It remembers the latest 4,096.
class AddressHistory {
public:
    void add(uint32_t address) { addresses_[count_++ % addresses_.size()] = address; }
    size_t count() const { return count_; }

    std::optional<uint32_t> find(size_t number) const {
        if (number == 0 || number > count_ || count_ - number >= addresses_.size())
            return std::nullopt;
        return addresses_[(number - 1) % addresses_.size()];
    }

private:
    std::array<uint32_t, 4096> addresses_{};
    size_t count_ = 0;
};

class Call;

/// What a command is for; `help` groups by it. With a one-byte underlying type, Command would have
/// padding, which crashes Clang 19.
enum class Task {
    heap,
    inspect,
    frames,
    paging,
    programs,
    files,
    processors,
    debug,
    measure,
    other,
    session
};

struct Command {
    std::string_view name;
    std::string_view usage;
    std::string_view summary;
    void (*run)(Call&);
    Task task = Task::other;

    /// A command that passes arguments to a program accepts quotes, so a quoted `;` does not end
    /// it.
    constexpr bool takes_quotes() const { return usage.ends_with("[ARG...]"); }
};

/// A command takes its arguments one by one, and then asks ready(). The first bad argument is
/// reported and later ones yield 0, so no command needs error handling of its own for them.
class Call {
public:
    Call(const Command& command, std::string_view arguments, support::Writer writer,
         AddressHistory& history)
        : out(writer), command_(command), rest_(arguments), history_(history) {}

    bool has_more() const { return !support::trim(rest_).empty(); }

    std::string_view word() {
        if (!has_more())
            fail("an argument is missing; usage: {} {}", command_.name, command_.usage);
        return support::take_word(rest_);
    }

    /// Takes the next word only if it is `keyword`.
    bool accept(std::string_view keyword) {
        std::string_view after = rest_;
        if (support::take_word(after) != keyword) return false;
        rest_ = after;
        return true;
    }

    /// Takes the rest of the command, including any spaces within it.
    std::string_view text() { return support::trim(std::exchange(rest_, {})); }

    uint32_t number() { return to_number(word()); }
    uint32_t number_or(uint32_t fallback) { return has_more() ? number() : fallback; }

    /// Takes a number, or `@N` with an optional +OFFSET or -OFFSET.
    uint32_t address() {
        const std::string_view whole = word();
        std::string_view rest = whole;
        if (!support::skip(rest, "@")) return to_number(whole);
        size_t length = 0;
        while (length < rest.size() && rest[length] != '+' && rest[length] != '-') ++length;
        const auto base = history_.find(to_number(support::take(rest, length)));
        if (!base) fail("{} names no address; {} have been printed", whole, history_.count());
        if (!base || rest.empty()) return base.value_or(0);
        const bool forward = support::take(rest, 1) == "+";
        const uint32_t offset = to_number(rest);
        if (offset > (forward ? ~*base : *base)) fail("{} is outside the address space", whole);
        return forward ? *base + offset : *base - offset;
    }

    /// Whether every argument was good and none is left over.
    bool ready() {
        if (has_more())
            fail("'{}' is one argument too many; usage: {} {}", support::take_word(rest_),
                 command_.name, command_.usage);
        return !failed_;
    }

    template <class... Values>
    void print(support::Format<sizeof...(Values)> format, const Values&... values) const {
        support::print(out, format, values...);
    }

    void print_address(uintptr_t address) {
        history_.add(address);
        if (address == 0)
            print("addr=null\n");
        else
            print("addr={}\n", support::Hex{address});
    }

    /// Prints the first failure only.
    template <class... Values>
    void fail(support::Format<sizeof...(Values)> format, const Values&... values) {
        if (std::exchange(failed_, true)) return;
        print("error: {}: ", command_.name);
        print(format, values...);
        out("\n");
    }

    void fail_usage() { fail("usage: {} {}", command_.name, command_.usage); }

    /// For a command whose own output already says what went wrong.
    void fail_silently() { failed_ = true; }
    bool failed() const { return failed_; }

    const support::Writer out;

private:
    uint32_t to_number(std::string_view spelling) {
        const auto value = parse_number(spelling);
        if (!value)
            fail("'{}' is not a 32-bit number (decimal or 0x, with an optional K or M)", spelling);
        return value.value_or(0);
    }

    const Command& command_;
    std::string_view rest_;
    AddressHistory& history_;
    bool failed_ = false;
};

} // namespace shell
