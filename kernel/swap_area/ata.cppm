// A driver for the ATA disks of a PC's two IDE channels. It moves one page at a time by programmed
// I/O (PIO), and polls instead of taking interrupts. A transfer goes like this:
//
//     1. Select the drive, give it the first sector and the count, and write the command.
//     2. Wait until the drive is no longer busy, and requests data.
//     3. Move one block through the data port. Go to 2 if there are more.
//     4. Wait until the drive is no longer busy, and see whether it reports an error.
//
// Every wait has a timeout, after which the command is abandoned. While the channel is still busy
// with it, later commands fail at once. The channel is never reset, because QEMU's reset itself
// waits for the request that is stuck.
export module swap_area:ata;
import arch;
import mm;

namespace swap_area::ata {

constexpr size_t sector_size = 512;
constexpr size_t sectors_per_page = mm::page_size / sector_size;

/// A channel has two drives, of which the selected one answers at the channel's ports.
struct Position {
    std::string_view name; // as in QEMU's options -hda to -hdd
    uint16_t command_ports;
    uint16_t control_port;
    uint8_t drive;
};

constexpr std::array positions{Position{"hda", 0x1F0, 0x3F6, 0}, Position{"hdb", 0x1F0, 0x3F6, 1},
                               Position{"hdc", 0x170, 0x376, 0}, Position{"hdd", 0x170, 0x376, 1}};

class Drive {
public:
    constexpr explicit Drive(const Position& position) : position_(position) {}

    /// Returns the disk's size in pages. A CD-ROM drive, like an empty position, has none.
    std::optional<uint64_t> identify() const {
        constexpr uint8_t no_interrupts = 0x02;
        arch::write_port(position_.control_port, no_interrupts);
        std::array<uint16_t, sector_size / 2> words{};
        if (!start(Command::identify) || !wait_for_data()) return std::nullopt;
        arch::read_port_words(port(Register::data), words.data(), words.size());

        const bool has_lba = (words[49] & 1 << 9) != 0;
        const bool has_lba48 = words[83] >> 14 == 1 && (words[83] & 1 << 10) != 0;
        const bool has_long_sectors = words[106] >> 14 == 1 && (words[106] & 1 << 12) != 0;
        if (!has_lba || has_long_sectors) return std::nullopt;
        uint64_t sectors = 0;
        __builtin_memcpy(&sectors, &words[has_lba48 ? 100 : 60], has_lba48 ? 8 : 4);
        return sectors / sectors_per_page;
    }

    /// Asks the drive to make a block a whole page instead of one sector. That saves seven of the
    /// eight waits, and is over three times as fast in QEMU. A drive may refuse.
    void use_page_blocks() {
        if (start(Command::set_multiple) && wait_for_end()) block_size_ = mm::page_size;
    }

    // `number` counts pages from the start of the disk, and must lie within the first 128 GiB.

    bool read(uint32_t number, std::byte* page) const {
        if (!start(has_page_blocks() ? Command::read_multiple : Command::read, number))
            return false;
        for (size_t done = 0; done < mm::page_size; done += block_size_) {
            if (!wait_for_data()) return false;
            arch::read_port_words(port(Register::data), page + done, block_size_ / 2);
        }
        return wait_for_end();
    }

    bool write(uint32_t number, const std::byte* page) const {
        if (!start(has_page_blocks() ? Command::write_multiple : Command::write, number))
            return false;
        for (size_t done = 0; done < mm::page_size; done += block_size_) {
            if (!wait_for_data()) return false;
            arch::write_port_words(port(Register::data), page + done, block_size_ / 2);
        }
        return wait_for_end();
    }

private:
    enum class Register : uint8_t {
        data,
        error,
        count,
        lba_low,
        lba_mid,
        lba_high,
        device,
        command
    };

    enum class Command : uint8_t {
        read = 0x20,
        write = 0x30,
        read_multiple = 0xC4,
        write_multiple = 0xC5,
        set_multiple = 0xC6,
        identify = 0xEC
    };

    // The bits of the status. While `busy` is set, the others mean nothing.
    static constexpr uint8_t error = 0x01;
    static constexpr uint8_t data_request = 0x08;
    static constexpr uint8_t device_fault = 0x20;
    static constexpr uint8_t ready = 0x40;
    static constexpr uint8_t busy = 0x80;
    static constexpr uint8_t outcome_bits = error | data_request | device_fault | busy;

    /// This is long enough for a disk to spin up.
    static constexpr uint32_t timeout_seconds = 10;

    bool has_page_blocks() const { return block_size_ == mm::page_size; }

    /// Sends a command for the sectors of one page. Returns false if the drive cannot take it.
    bool start(Command command, uint32_t page_number = 0) const {
        constexpr uint8_t use_lba = 0xE0;
        const uint32_t sector = page_number * sectors_per_page;
        // A channel that is at work ignores the selection, and the other drive would get our data.
        if (!make_channel_idle()) return false;
        set(Register::device, use_lba | position_.drive << 4 | sector >> 24);
        settle();
        if ((status() & (busy | ready | data_request)) != ready) return false;
        set(Register::count, sectors_per_page);
        set(Register::lba_low, sector);
        set(Register::lba_mid, sector >> 8);
        set(Register::lba_high, sector >> 16);
        set(Register::command, static_cast<uint8_t>(command));
        return true;
    }

    /// An abandoned read may have finished since, and the drive then waits for its data to be
    /// taken.
    bool make_channel_idle() const {
        const auto work = [this] { return status() & (busy | data_request); };
        uint16_t unwanted = 0;
        for (size_t left = mm::page_size / 2; left != 0 && work() == data_request; --left)
            arch::read_port_words(port(Register::data), &unwanted, 1);
        return work() == 0;
    }

    bool wait_for_data() const { return (wait() & outcome_bits) == data_request; }
    bool wait_for_end() const { return (wait() & (outcome_bits | ready)) == ready; }

    /// Returns the status once the drive is not busy, or after the timeout.
    ///
    /// The RTC measures the time, because the other clocks run slow when QEMU counts instructions.
    /// Any change of it counts as one second, so suspending the machine causes no timeout. The
    /// number of rounds is limited too, for a PC whose RTC stands still.
    uint8_t wait() const {
        constexpr uint32_t polls_per_round = 10'000;
        constexpr uint32_t max_rounds = 100'000;
        settle();
        uint32_t clock = 0;
        for (uint32_t round = 0, seconds = 0; round < max_rounds && seconds <= timeout_seconds;
             ++round) {
            for (uint32_t poll = 0; poll < polls_per_round; ++poll)
                if (const uint8_t now = status(); (now & busy) == 0) return now;
            if (const uint32_t now = arch::seconds_since_1970(); std::exchange(clock, now) != now)
                ++seconds;
        }
        return busy;
    }

    /// The status may be 400 ns out of date, and reading a port takes at least 100 ns.
    void settle() const {
        for (int count = 0; count < 4; ++count) status();
    }

    /// Where no drive or no controller answers, the wires float high. That is returned as 0.
    uint8_t status() const {
        const uint8_t value = arch::read_port(position_.control_port);
        return (value | busy) == 0xFF ? 0 : value;
    }

    uint16_t port(Register which) const {
        return position_.command_ports + static_cast<uint8_t>(which);
    }

    void set(Register which, uint8_t value) const { arch::write_port(port(which), value); }

    Position position_;
    size_t block_size_ = sector_size;
};

} // namespace swap_area::ata
