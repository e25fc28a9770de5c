// COM1, a 16550 UART, at 115200 baud.
export module console:serial;
import arch;
import support;

export namespace console::serial {

constexpr uint16_t port = 0x3F8;
constexpr uint16_t line_status = port + 5;

/// It leaves the FIFO as it is: resetting that would drop what has been typed already.
void init() {
    arch::write_port(port + 3, 0x80); // the next two ports are the divisor
    arch::write_port(port, 1);
    arch::write_port(port + 1, 0);
    arch::write_port(port + 3, 0x03); // 8 bits, no parity, one stop bit
    arch::write_port(port + 4, 0x0B); // ready, with the interrupt line connected
    arch::write_port(port + 1, 0x01); // interrupt when a byte arrives
}

// How often to ask the port for room. A read takes a microsecond on a PC and a quarter of that in
// QEMU, so this is a clock that needs no other device.
constexpr uint32_t patience_at_first = 1'000'000;
constexpr uint32_t patience_once_it_works = 40'000'000; // an emulator waits for a slow reader
constinit uint32_t patience = patience_at_first;

/// A port that has been given up is not waited for again until it has taken a letter.
void put(char letter) {
    while ((arch::read_port(line_status) & 0x20) == 0) {
        if (patience == 0) return;
        --patience;
    }
    patience = patience_once_it_works;
    arch::write_port(port, letter);
}

std::optional<char> poll() {
    // A port that is not there reads as all ones.
    const uint8_t status = arch::read_port(line_status);
    if (status == 0xFF || (status & 1) == 0) return std::nullopt;
    return static_cast<char>(arch::read_port(port));
}

} // namespace console::serial
