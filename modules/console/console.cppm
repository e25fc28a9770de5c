// The console: output goes to COM1 and the screen, input comes from COM1 and the keyboard.
export module console;
export import support;
import arch;
import boot;
export import :font;
export import :keyboard;
export import :screen;
export import :serial;

namespace console {

struct NoLock {};

/// Keeps another processor's text out of the middle of ours.
using OutputLock = std::conditional_t<(arch::max_processors > 1), arch::KernelLock, NoLock>;

void use_display(const Display& display);
void write(void* context, std::string_view text);

/// Sets up output to the serial port and to VGA text mode.
export void init();

/// Moves the screen to a graphics mode whose memory is at `mapped`.
export void use_framebuffer(const boot::Framebuffer& framebuffer, void* mapped);

/// Sleeps until there is a key.
export char read();

/// Returns a key if one is waiting.
export std::optional<char> poll();

/// Pushes back keys that were read and not used, like ungetc(). poll() returns them before any new
/// key, and their memory must stay valid until then.
export void put_back(std::string_view keys);

export inline constexpr support::Writer out{write};

export template <class... Values>
void print(support::Format<sizeof...(Values)> format, const Values&... values) {
    [[maybe_unused]] const OutputLock lock;
    support::print(out, format, values...);
}

} // namespace console
