// Line editing and history for a terminal that understands no more than backspace.
//
// Keys: Left, Right, Home (Ctrl-A), End (Ctrl-E), Backspace, Delete, Up and Down for history,
// Ctrl-U and Ctrl-K to cut before and after the cursor, Ctrl-W to cut a word, Ctrl-C to cancel.
export module shell:editor;
import support;

export namespace shell {

class Editor {
public:
    static constexpr size_t line_limit = 255;

    enum class Event : uint8_t { none, line, too_long };

    /// After Event::line, line() holds the text until the next key.
    Event press(char key, support::Writer echo) {
        echo_ = echo;
        const bool after_return = std::exchange(last_key_, key) == '\r';
        if (key == '\n' && after_return) return Event::none;
        if (std::exchange(finished_, false)) line_.size = cursor_ = 0;
        if (key == control('c')) {
            move_to(line_.size);
            echo_("^C");
            line_.size = cursor_ = 0;
            overflowed_ = false;
        }
        if (key == '\r' || key == '\n' || key == control('c')) return finish();
        if (escape_ != Escape::none)
            continue_escape(key);
        else
            edit(key);
        return Event::none;
    }

    std::string_view line() const { return line_.view(); }

private:
    struct Line {
        std::array<char, line_limit> characters{};
        size_t size = 0;

        std::string_view view() const { return {characters.data(), size}; }
    };

    enum class Escape : uint8_t { none, started, parameters };

    static constexpr char control(char character) { return static_cast<char>(character & 0x1F); }

    Event finish() {
        move_to(line_.size);
        echo_("\n");
        finished_ = true;
        escape_ = Escape::none;
        steps_back_ = 0;
        if (std::exchange(overflowed_, false)) return Event::too_long;
        if (!support::trim(line()).empty() && (entered_ == 0 || past(1).view() != line()))
            history_[entered_++ % history_.size()] = line_;
        return Event::line;
    }

    void edit(char key) {
        switch (key) {
        case '\x1B': escape_ = Escape::started; break;
        case control('a'): move_to(0); break;
        case control('e'): move_to(line_.size); break;
        case control('u'): replace(0, cursor_, {}); break;
        case control('k'): replace(cursor_, line_.size, {}); break;
        case control('w'): replace(start_of_word(), cursor_, {}); break;
        case '\b':
        case '\x7F': replace(cursor_ - std::min<size_t>(cursor_, 1), cursor_, {}); break;
        case '\t': replace(cursor_, cursor_, " "); break;
        default:
            if (key >= ' ' && key <= '~') replace(cursor_, cursor_, {&key, 1});
        }
    }

    void continue_escape(char key) {
        if (escape_ == Escape::started) {
            escape_ = key == '[' || key == 'O' ? Escape::parameters : Escape::none;
            parameter_ = '\0';
            return;
        }
        if (key >= '0' && key <= '?') {
            parameter_ = parameter_ == '\0' ? key : '?';
            return;
        }
        escape_ = Escape::none;
        switch (key == '~' ? parameter_ : key) {
        case 'A': recall(steps_back_ + 1); break;
        case 'B': recall(steps_back_ - std::min<size_t>(steps_back_, 1)); break;
        case 'C': move_to(std::min(cursor_ + 1, line_.size)); break;
        case 'D': move_to(cursor_ - std::min<size_t>(cursor_, 1)); break;
        case 'H':
        case '1': move_to(0); break;
        case 'F':
        case '4': move_to(line_.size); break;
        case '3': replace(cursor_, std::min(cursor_ + 1, line_.size), {}); break;
        default: break;
        }
    }

    size_t start_of_word() const {
        size_t at = cursor_;
        while (at != 0 && line_.characters[at - 1] == ' ') --at;
        while (at != 0 && line_.characters[at - 1] != ' ') --at;
        return at;
    }

    const Line& past(size_t steps) const { return history_[(entered_ - steps) % history_.size()]; }

    void recall(size_t steps) {
        if (steps == steps_back_ || steps > std::min(entered_, history_.size())) return;
        if (steps_back_ == 0) draft_ = line_;
        steps_back_ = steps;
        replace(0, line_.size, steps == 0 ? draft_.view() : past(steps).view());
    }

    void move_to(size_t position) {
        for (; cursor_ > position; --cursor_) echo_("\b");
        echo_({line_.characters.data() + cursor_, position - cursor_});
        cursor_ = position;
    }

    /// Replaces the characters [from, to) and redraws what follows them.
    void replace(size_t from, size_t to, std::string_view text) {
        const size_t old_size = line_.size;
        const size_t new_size = old_size - (to - from) + text.size();
        overflowed_ = new_size > line_limit;
        if (overflowed_) return;
        move_to(from);
        char* characters = line_.characters.data();
        __builtin_memmove(characters + from + text.size(), characters + to, old_size - to);
        std::copy_n(text.data(), text.size(), characters + from);
        const size_t drawn = std::max(old_size, new_size);
        std::fill(characters + new_size, characters + drawn, ' ');
        line_.size = new_size;
        move_to(drawn);
        move_to(from + text.size());
    }

    support::Writer echo_{};
    Line line_;
    Line draft_;
    std::array<Line, 16> history_{};
    size_t cursor_ = 0;
    size_t entered_ = 0;
    size_t steps_back_ = 0;
    Escape escape_ = Escape::none;
    char parameter_ = '\0';
    char last_key_ = '\0';
    bool finished_ = false;
    bool overflowed_ = false;
};

} // namespace shell
