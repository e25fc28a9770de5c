// The console as a program's terminal: lines with echo and backspace, Ctrl-D, Ctrl-C and Ctrl-Z.
//
// The interrupt handler buffers keys as they arrive, so that Ctrl-C is seen whatever the program is
// doing. Keys are echoed only when the program reads them, and any that it never reads go back to
// the shell.
module kernel.programs;
import arch;
import console;
import kernel;
import linux_abi;

namespace programs::terminal {
namespace {

constexpr char control(char character) { return static_cast<char>(character & 0x1F); }

/// The input buffer. Processor 0's interrupt handler fills it, whichever processor runs the
/// program.
struct Keys {
    std::array<char, 4096> buffer;
    size_t begin;
    size_t end;
    size_t listener; // the processor that runs the program
};

constinit memory::Guarded<Keys> waiting_keys;

constinit std::array<char, 1024> line_buffer{};
constinit size_t line_size = 0;
constinit std::string_view unread; // of a complete line
constinit bool has_input_ended = false;
constinit bool is_in_mid_line = false; // whether the output so far ends without a newline

/// Moves keys from the devices to the buffer. If the buffer is full, they stay in their device.
void poll_devices() {
    const memory::Lock lock;
    Keys& keys = waiting_keys.open(lock);
    if (keys.begin == keys.end) keys.begin = keys.end = 0;
    while (keys.end < keys.buffer.size()) {
        const auto key = console::poll();
        if (!key) return;
        if (*key == control('C'))
            mm::store_shared(signal_number, static_cast<uint8_t>(Signal::interrupt));
        else if (*key == control('Z'))
            mm::store_shared(signal_number, static_cast<uint8_t>(Signal::terminal_stop));
        else
            keys.buffer[keys.end++] = *key;
    }
}

void on_key() {
    poll_devices();
#if ALLOTROPE_SMP
    if (const size_t listener = waiting_keys->listener; listener != 0) arch::wake(listener);
#endif
}

std::optional<char> take_key() {
    const memory::Lock lock;
    poll_devices();
    Keys& keys = waiting_keys.open(lock);
    if (keys.begin == keys.end) return std::nullopt;
    return keys.buffer[keys.begin++];
}

void echo(std::string_view text) {
    if ((settings.modes.local & Settings::Modes::echo) != 0) write(text);
}

/// Returns whether the key completes the line. Outside canonical mode every key does.
bool edit_line(char key) {
    if (settings.is_canonical() && key == control('D')) {
        has_input_ended = line_size == 0;
        return true;
    }
    if (settings.is_canonical() && (key == '\b' || key == '\x7F')) {
        if (line_size != 0) echo("\b \b");
        if (line_size != 0) --line_size;
        return false;
    }
    const bool maps_return = (settings.modes.input & Settings::Modes::icrnl) != 0;
    const char character = key == '\r' && maps_return ? '\n' : key;
    line_buffer[line_size++] = character;
    echo({&character, 1});
    return !settings.is_canonical() || character == '\n' || line_size == line_buffer.size();
}

} // namespace

void attach() {
    const memory::Lock lock;
    // Keys that were put back may lie in this very array. They are copied to its front.
    Keys& keys = waiting_keys.open(lock);
    keys.begin = keys.end = 0;
    keys.listener = arch::processor_number();
    arch::set_key_handler(on_key);
    arch::enable_irq(arch::Irq::keyboard);
    arch::enable_irq(arch::Irq::serial);
    poll_devices();
}

void detach() {
    const memory::Lock lock;
    const Keys& keys = waiting_keys.open(lock);
    arch::set_key_handler(nullptr);
    console::put_back({keys.buffer.data() + keys.begin, keys.end - keys.begin});
    mm::store_shared(signal_number, 0);
    end_line();
}

void flush_input() {
    settings = {};
    line_size = 0;
    unread = {};
    has_input_ended = false;
}

void write(std::string_view text) {
    console::out(text);
    if (!text.empty()) is_in_mid_line = text.back() != '\n';
    poll_devices(); // the caller's lock may be blocking processor 0's interrupt handler
}

void end_line() {
    if (std::exchange(is_in_mid_line, false)) console::out("\n");
}

std::optional<std::string_view> line() {
    while (unread.empty() && !has_input_ended) {
        const auto key = take_key();
        current_process().awaits_key = !key;
        if (!key) return std::nullopt;
        if (edit_line(*key)) unread = {line_buffer.data(), std::exchange(line_size, 0)};
    }
    return unread;
}

void consume(size_t count) { unread.remove_prefix(count); }

bool has_input() {
    const memory::Lock lock;
    poll_devices(); // a PC with no PIC has no interrupt for keys
    const Keys& keys = waiting_keys.open(lock);
    return keys.begin != keys.end;
}

} // namespace programs::terminal
