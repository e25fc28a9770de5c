// Reads the `.rep` format: up to four header lines of one number each, whose values are not
// trusted, then one of `a ID SIZE`, `r ID SIZE` and `f ID` on each line.
export module trace:reader;
import support;

export namespace trace {

/// Replay keeps a slot for every id up to the highest.
constexpr uint32_t id_limit = 1 << 20;

struct Operation {
    enum class Kind : uint8_t { allocate, reallocate, free, free_null };

    Kind kind;
    uint32_t id;
    uint32_t size;
};

class Reader {
public:
    explicit Reader(std::string_view text) : rest_(text) {
        using support::skip;
        skip(rest_, "\xEF\xBB\xBF");
        if (skip(rest_, "\x1F\x8B") || skip(rest_, "\xFD"
                                                   "7zXZ"))
            error_ = "the trace is compressed; unpack it, or pass it as make run TRACE=FILE";
        else if (skip(rest_, "\xFF\xFE") || skip(rest_, "\xFE\xFF"))
            error_ = "the trace is UTF-16; save it as UTF-8, or pass it as make run TRACE=FILE";
        else if (support::trim(rest_).empty())
            error_ = "the trace is empty";
        line_ = error_.empty() ? 0 : 1;
    }

    /// Returns nothing at the end of the text, or after an error.
    std::optional<Operation> next() {
        while (!rest_.empty() && error_.empty()) {
            ++line_;
            std::string_view words = support::take_until(rest_, '\n');
            const std::string_view first = support::take_word(words);
            if (first.empty()) continue;
            if (header_lines_ != 0 && is_number(first) && support::trim(words).empty()) {
                --header_lines_;
                continue;
            }
            header_lines_ = 0;
            return operation(first, words);
        }
        return std::nullopt;
    }

    /// Returns the line of the last operation or of the error, counted from 1.
    size_t line() const { return line_; }
    std::string_view error() const { return error_; }

    /// How many lines have left their size out, and so repeat the one before.
    size_t assumed_sizes() const { return assumed_sizes_; }

private:
    static bool is_number(std::string_view word) {
        return std::all_of(word.begin(), word.end(), [](char character) {
            return (character >= '0' && character <= '9') || character == '.' || character == '-';
        });
    }

    std::optional<Operation> refuse(std::string_view why) {
        error_ = why;
        return std::nullopt;
    }

    std::optional<Operation> operation(std::string_view first, std::string_view words) {
        using Kind = Operation::Kind;
        const char character = first.size() == 1 ? first.front() : '?';
        if (character != 'a' && character != 'r' && character != 'f')
            return refuse("unknown operation; expected a, r or f");
        Operation result{character == 'a'   ? Kind::allocate
                         : character == 'r' ? Kind::reallocate
                                            : Kind::free,
                         0, 0};
        const std::string_view id_word = support::take_word(words);
        if (id_word.empty()) return refuse("the id is missing");
        if (result.kind == Kind::free && id_word == "-1") {
            result.kind = Kind::free_null;
        } else {
            result.id = support::parse_digits(id_word).value_or(id_limit);
            if (result.id >= id_limit)
                return refuse("an id must be a number below the limit of 1048576");
        }
        if (character != 'f') {
            const std::string_view size_word = support::take_word(words);
            if (size_word.empty()) {
                if (!size_) return refuse("the size is missing, and there is none before it");
                ++assumed_sizes_;
            } else {
                size_ = support::parse_digits(size_word);
            }
            if (!size_) return refuse("a size must be a number below 4294967296");
            result.size = *size_;
        }
        if (!support::trim(words).empty()) return refuse("there is text after the operation");
        return result;
    }

    std::string_view rest_;
    std::string_view error_;
    std::optional<uint32_t> size_; // the last one
    size_t assumed_sizes_ = 0;
    size_t line_ = 0;
    unsigned header_lines_ = 4;
};

} // namespace trace
