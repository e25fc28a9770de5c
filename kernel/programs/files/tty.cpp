// The terminal as a file. terminal.cpp has the keys and the editing of lines.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs::vfs {
namespace {

struct Terminal final : OpenFile {
    Result read(UserBuffer into, uint64_t& /*at*/) override {
        const auto line = terminal::line();
        if (!line) return terminal::settings.waits_for_keys() ? Error::try_again : Result{0};
        const size_t size = std::min(into.size, line->size());
        if (copy_to_user(into.address, line->data(), size).failed()) return Error::bad_address;
        terminal::consume(size);
        return size;
    }

    Result write(UserBuffer from, uint64_t& /*at*/) override {
        return for_each_piece(from, mm::space::user_read, [](mm::Region piece) {
            constexpr size_t max_at_once = 128; // a serial port takes 11 ms for these
            const size_t size = std::min(piece.size(), max_at_once);
            terminal::write({mm::pointer_to<char>(mm::address_of(piece.data())), size});
            return Result{size};
        });
    }

    const void* channel() const override { return &terminal::channel; }

    /// Looking for a line echoes the keys, so that is left to a caller who wants to read.
    uint32_t poll(uint32_t wanted) override {
        const bool has_line = (wanted & poll::readable) != 0 && terminal::line();
        return poll::writable | (has_line ? poll::readable : 0);
    }

    Result ioctl(Ioctl request, uint32_t address) override {
        auto& [modes, window, group] = terminal::settings;
        constexpr size_t short_size = TerminalModes::size_without_speeds;
        switch (request) {
        case Ioctl::tcgets: return copy_to_user(address, &modes, short_size);
        case Ioctl::tcgets2: return put_user(address, modes);
        // Keys that were typed ahead are never discarded, because they may be a script's.
        case Ioctl::tcsets:
        case Ioctl::tcsetsw:
        case Ioctl::tcsetsf: return copy_from_user(address, &modes, short_size);
        case Ioctl::tcsets2:
        case Ioctl::tcsetsw2:
        case Ioctl::tcsetsf2: return copy_from_user(address, &modes, sizeof modes);
        case Ioctl::tcsbrk:
        case Ioctl::tcflsh: return 0;
        case Ioctl::tiocgwinsz: return put_user(address, window);
        case Ioctl::tiocswinsz: return copy_from_user(address, &window, sizeof window);
        case Ioctl::tiocgpgrp: return put_user(address, group);
        case Ioctl::tiocspgrp: return copy_from_user(address, &group, sizeof group);
        case Ioctl::fionread: return put_user(address, terminal::line().value_or("").size());
        default: return Error::not_a_terminal;
        }
    }
};

} // namespace

const InodeOperations terminal_operations{.open = open_as<Terminal>};

} // namespace programs::vfs
