// A PS/2 keyboard with the US layout, scan code set 1. It yields what a terminal would send.
export module console:keyboard;
import arch;
import support;

export namespace console {

class Keyboard {
public:
    std::optional<char> poll() {
        for (int codes = 0; pending_.empty(); ++codes) {
            if (codes == max_codes) return std::nullopt;
            const uint8_t status = arch::read_port(0x64);
            if (status == 0xFF || (status & 1) == 0) return std::nullopt;
            const uint8_t code = arch::read_port(0x60);
            const bool from_mouse = (status & 0x20) != 0;
            if (!from_mouse) decode(code);
        }
        return support::take(pending_, 1).front();
    }

private:
    /// The prefix E0 marks an extended key, which the first PC's keyboard did not have. The prefix
    /// E1 starts each half of the Pause key's sequence, and two more codes follow it.
    void decode(uint8_t code) {
        const bool extended = std::exchange(extended_, code == 0xE0);
        if (code == 0xE1) to_skip_ = 3;
        if (to_skip_ != 0) {
            --to_skip_;
            return;
        }
        if (extended_) return;
        const bool pressed = (code & 0x80) == 0;
        const uint8_t key = (code & 0x7F) | (extended ? e0 : 0);
        // A key that is held down repeats, which must not toggle a lock again.
        const bool repeats = is_down(key);
        down_[key / 8] = (down_[key / 8] & ~(1U << key % 8)) | (pressed ? 1U << key % 8 : 0);
        if (!pressed || is_down(alt) || is_down(e0 | alt)) return;
        if (key == caps_lock && !repeats) caps_lock_ = !caps_lock_;
        if (key == num_lock && !repeats) num_lock_ = !num_lock_;
        if (key == (e0 | 0x1C)) return yield('\n');
        if (key == (e0 | 0x35)) return yield('/');
        if (const size_t place = (code & 0x7F) - first_of_keypad; place < keypad.size())
            return press_keypad(place, extended);
        type(key);
    }

    /// The separate arrows and editing keys have the keypad's codes, with E0.
    void press_keypad(size_t place, bool extended) {
        static constexpr std::array<std::string_view, keypad.size()> moves{
            "\x1B[H", "\x1B[A", "",       "", "\x1B[D", "",       "\x1B[C",
            "",       "\x1B[F", "\x1B[B", "", "",       "\x1B[3~"};
        const char character = keypad[place];
        if (!extended && (character == '-' || character == '+' || (num_lock_ && !is_shifted())))
            return yield(character);
        pending_ = moves[place];
    }

    void type(uint8_t key) {
        static constexpr char plain[] =
            "\0\0001234567890-=\b\tqwertyuiop[]\n\0asdfghjkl;'`\0\\zxcvbnm,./\0*\0 ";
        static constexpr char shifted[] =
            "\0\0!@#$%^&*()_+\b\tQWERTYUIOP{}\n\0ASDFGHJKL:\"~\0|ZXCVBNM<>?\0*\0 ";
        if (key >= sizeof plain || plain[key] == '\0') return;
        const bool is_letter = plain[key] >= 'a' && plain[key] <= 'z';
        if (!is_down(control) && !is_down(e0 | control))
            yield(is_shifted() != (is_letter && caps_lock_) ? shifted[key] : plain[key]);
        else if (is_letter)
            yield(static_cast<char>(plain[key] & 0x1F));
    }

    void yield(char character) {
        character_ = character;
        pending_ = {&character_, 1};
    }

    bool is_down(uint8_t key) const { return (down_[key / 8] >> key % 8 & 1) != 0; }
    bool is_shifted() const { return is_down(left_shift) || is_down(right_shift); }

    static constexpr int max_codes = 64; // per poll, because a broken controller never runs out
    static constexpr uint8_t e0 = 0x80;  // in a key's number: it came after the prefix E0
    static constexpr uint8_t control = 0x1D, left_shift = 0x2A, right_shift = 0x36, alt = 0x38;
    static constexpr uint8_t caps_lock = 0x3A, num_lock = 0x45, first_of_keypad = 0x47;
    static constexpr std::string_view keypad = "789-456+1230.";

    std::string_view pending_;
    std::array<uint8_t, 32> down_{}; // a bit for each key
    char character_ = '\0';
    uint8_t to_skip_ = 0;
    bool extended_ = false;
    bool caps_lock_ = false;
    bool num_lock_ = false;
};

} // namespace console
