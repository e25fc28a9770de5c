// A trial is one run of one test case. It holds the allocator under test, its memory, and the first
// failure.
export module mm.conformance:trial;
import mm.any;
import :call_logger;

export namespace mm::conformance {

/// The memory that every case needs. The arena must be page-aligned.
constexpr size_t arena_size = 320 * kib;

struct Failure {
    const char* file;
    unsigned line;
    support::TextBuffer<240> why; // the rule that was broken, and the last call
};

/// The description of an expectation, with `{}` for each value to print if it fails.
struct Rule {
    Rule(const char* words, const char* in = __builtin_FILE_NAME(), unsigned at = __builtin_LINE())
        : text(words), file(in), line(at) {}

    const char* text;
    const char* file;
    unsigned line;
};

class Trial {
public:
    /// The trial receives all misuse reports while it exists. A report that the case does not
    /// collect with take_report() is a failure.
    Trial(AnyAllocator& subject, Region memory, uint32_t random_seed)
        : allocator(subject), base(address_of(memory.data())), size(memory.size()),
          seed(random_seed) {
        active = this;
        previous_ =
            set_misuse_handler([](const Report& report) { active->reported_ = report.kind; });
    }
    Trial(const Trial&) = delete;
    Trial& operator=(const Trial&) = delete;
    ~Trial() { set_misuse_handler(previous_); }

    /// Returns `holds`, so that a case can stop before it does harm.
    template <class... Values>
    bool expect(bool holds, Rule rule, const Values&... values) {
        if (!holds) fail(rule, {support::Argument(values)...});
        return holds;
    }

    /// This form is for a case whose name is description enough.
    bool expect(bool holds, decltype(std::nullopt) /*rule*/ = std::nullopt,
                const char* file = __builtin_FILE_NAME(), unsigned line = __builtin_LINE()) {
        return expect(holds, {"the case's condition must hold", file, line});
    }

    bool expect_stats(const Stats& found, const Stats& wanted, Rule rule) {
        support::TextBuffer<200> text;
        text.append(rule.text);
        text.append(": used, free and largest_free are {}, {}, {}, not {}, {}, {}");
        return expect(found == wanted, {text.c_str(), rule.file, rule.line}, found.used, found.free,
                      found.largest_free, wanted.used, wanted.free, wanted.largest_free);
    }

    bool
    expect_intact(uintptr_t block, size_t bytes, uint32_t tag,
                  Rule rule = "a live block must keep its contents: the {} bytes at {} changed") {
        return expect(holds_pattern(block, bytes, tag), rule, bytes, support::Hex{block});
    }

    bool expect_served(uintptr_t block, Rule rule = "a request must succeed when there is room") {
        return expect(block != 0, rule);
    }

    bool expect_sound(Rule rule = "check() must find the allocator sound") {
        return expect(allocator.check(), rule);
    }

    /// The misuse reported since the last call, if any.
    std::optional<Misuse> take_report() { return std::exchange(reported_, std::nullopt); }

    /// Starts again with the first `bytes` of the arena.
    void start(size_t bytes) {
        allocator.reset();
        expect(allocator.add_region(base, bytes), "an empty allocator must accept a region");
    }

    /// Empties the allocator's caches, and returns its statistics.
    Stats settled() {
        allocator.trim();
        return allocator.stats();
    }

    bool failed() const { return failure_.has_value(); }

    std::optional<Failure> verdict() {
        if (!failed()) expect_sound();
        expect(!take_report(), "correct use must cause no misuse report");
        return failure_;
    }

    CallLogger allocator;
    const uintptr_t base;
    const size_t size;
    const uint32_t seed;

private:
    [[gnu::noinline]] void fail(const Rule& rule, std::initializer_list<support::Argument> values) {
        if (failure_) return;
        const support::Writer out =
            failure_.emplace(Failure{rule.file, rule.line, {}}).why.writer();
        support::print_list(out, rule.text, values);
        out("; last call: ");
        allocator.describe_last_call(out);
    }

    static inline Trial* active = nullptr;

    MisuseHandler previous_;
    std::optional<Misuse> reported_;
    std::optional<Failure> failure_;
};

struct Case {
    std::string_view name;
    void (*run)(Trial&);
};

} // namespace mm::conformance
