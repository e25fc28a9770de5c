module console;
import arch;

namespace console {
namespace {

constinit Screen screen;
constinit Keyboard keyboard;
constinit std::string_view pushed_back_keys;

constexpr mm::Physical vga_text{0xB8000};
constexpr size_t vga_columns = 80;

void draw_vga(size_t column, size_t row, Cell cell) {
    arch::low_pointer<volatile uint16_t>(vga_text)[row * vga_columns + column] =
        cell.colour << 8 | static_cast<uint8_t>(cell.character);
}

void show_vga_cursor(size_t column, size_t row) {
    const size_t position = row * vga_columns + column;
    arch::write_port(0x3D4, 0x0E);
    arch::write_port(0x3D5, position >> 8);
    arch::write_port(0x3D4, 0x0F);
    arch::write_port(0x3D5, position & 0xFF);
}

} // namespace

void init() {
    serial::init();
    use_display({vga_columns, 25, draw_vga, show_vga_cursor});
}

void use_display(const Display& display) { screen.attach(display); }

void write(void* /*context*/, std::string_view text) {
    const arch::KernelLock lock;
    for (const char character : text) {
        if (character == '\n') serial::put('\r');
        serial::put(character);
    }
    screen.write(text);
}

void put_back(std::string_view keys) { pushed_back_keys = keys; }

std::optional<char> poll() {
    if (!pushed_back_keys.empty()) return support::take(pushed_back_keys, 1).front();
    if (const auto key = serial::poll()) return key;
    return keyboard.poll();
}

char read() {
    const arch::InterruptsOff lock;
    arch::enable_irq(arch::Irq::keyboard);
    arch::enable_irq(arch::Irq::serial);
    const bool can_be_woken = arch::is_irq_enabled(arch::Irq::serial);
    while (true) {
        if (const auto key = poll()) return *key;
        if (can_be_woken)
            arch::sleep_until_interrupt();
        else
            arch::let_interrupts_in();
    }
}

} // namespace console
