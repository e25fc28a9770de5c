// COM1, a 16550 UART, at 115200 baud.
export module console:serial;
import arch;
import support;

export namespace console::serial {

constexpr uint16_t port = 0x3F8;
constexpr uint16_t line_status = port + 5;

/// This does not reset the FIFO, because that would drop what has already been typed.
void init() {
    arch::write_port(port + 3, 0x80); // the next two ports are the divisor
    arch::write_port(port, 1);
    arch::write_port(port + 1, 0);
    arch::write_port(port + 3, 0x03); // 8 bits, no parity, one stop bit
    arch::write_port(port + 4, 0x0B); // ready, with the interrupt line connected
    arch::write_port(port + 1, 0x01); // interrupt when a byte arrives
}

// The timeouts count reads of the line status register. A read takes a microsecond on a PC and a
// quarter of that in QEMU, so no timer is needed.
constexpr uint32_t initial_timeout = 1'000'000;
constexpr uint32_t timeout_once_working = 40'000'000; // an emulator waits for a slow reader
constinit uint32_t polls_left = initial_timeout;

/// After one timeout, this does not wait for the port again until the port has accepted a
/// character.
void put(char character) {
    while ((arch::read_port(line_status) & 0x20) == 0) {
        if (polls_left == 0) return;
        --polls_left;
    }
    polls_left = timeout_once_working;
    arch::write_port(port, character);
}

std::optional<char> poll() {
    // A port that is not there reads as all ones.
    const uint8_t status = arch::read_port(line_status);
    if (status == 0xFF || (status & 1) == 0) return std::nullopt;
    return static_cast<char>(arch::read_port(port));
}

} // namespace console::serial
