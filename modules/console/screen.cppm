// A scrolling grid of characters. It keeps its own copy of them, because reading video memory is
// slow. It understands newline, backspace and the ANSI escape sequences for colour.
export module console:screen;
import support;

export namespace console {

/// The same two bytes as in VGA text memory: the background is the colour's high half.
struct Cell {
    char character;
    uint8_t colour;

    constexpr bool operator==(const Cell&) const = default;
};

struct Display {
    size_t columns;
    size_t rows;
    void (*draw)(size_t column, size_t row, Cell cell);
    void (*show_cursor)(size_t column, size_t row);
};

class Screen {
public:
    static constexpr size_t column_limit = 128;
    static constexpr size_t row_limit = 48;

    /// Moves to a display, and clears it.
    void attach(const Display& display) {
        display_ = display;
        position_ = 0;
        colour_ = blank.colour;
        for (size_t at = 0; at < size(); ++at) draw(at, blank);
    }

    void write(std::string_view text) {
        if (size() == 0) return;
        draw(position_, cells_[position_]); // erases a painted cursor
        for (const char character : text) put(character);
        display_.show_cursor(position_ % display_.columns, position_ / display_.columns);
    }

private:
    static constexpr Cell blank{' ', 0x07};

    size_t size() const { return display_.columns * display_.rows; }

    void draw(size_t at, Cell cell) {
        cells_[at] = cell;
        display_.draw(at % display_.columns, at / display_.columns, cell);
    }

    void put(char character) {
        if (in_escape_) return continue_escape(character);
        if (character == '\x1B')
            in_escape_ = true;
        else if (character == '\n')
            position_ += display_.columns - position_ % display_.columns;
        else if (character == '\b')
            position_ -= std::min<size_t>(position_, 1);
        else if (character != '\r')
            draw(position_++, {character == '\t' ? ' ' : character, colour_});
        if (position_ == size()) scroll();
    }

    void scroll() {
        position_ -= display_.columns;
        for (size_t at = 0; at < size(); ++at) {
            const Cell cell = at < position_ ? cells_[at + display_.columns] : blank;
            if (cell != cells_[at]) draw(at, cell);
        }
    }

    void continue_escape(char character) {
        if (character == '[') return;
        if (character >= '0' && character <= '9') {
            parameter_ = parameter_ * 10 + (character - '0');
            return;
        }
        const unsigned code = std::exchange(parameter_, 0);
        // ANSI counts red, green, blue from the low bit, and VGA from the high one.
        const unsigned hue = (code % 10 & 1) << 2 | (code % 10 & 2) | (code % 10 & 4) >> 2;
        if (code == 0) colour_ = blank.colour;
        if (code / 10 == 3) colour_ = (colour_ & 0xF0) | hue;
        if (code / 10 == 4) colour_ = (colour_ & 0x0F) | hue << 4;
        in_escape_ = character == ';';
    }

    Display display_{};
    std::array<Cell, column_limit * row_limit> cells_{};
    size_t position_ = 0;
    unsigned parameter_ = 0;
    uint8_t colour_ = 0;
    bool in_escape_ = false;
};

} // namespace console
