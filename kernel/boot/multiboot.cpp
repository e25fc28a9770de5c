// Offsets and tag numbers are from the Multiboot specifications 0.6.96 and 2.0.
module boot;

namespace boot {
namespace {

class Parser {
public:
    Parser(Info& info, PhysicalReader reader) : info_(info), reader_(reader) {}

    std::string_view parse(uint32_t magic, uint32_t address) {
        if (magic == 0x2BADB002)
            version_1(address);
        else if (magic == 0x36D76289)
            version_2(address);
        else
            return "the loader does not speak Multiboot";
        if (info_.memory.entries().empty()) {
            info_.memory.add(0, uint64_t{std::min(lower_kib_, 640U)} * mm::kib, MemoryMap::ram);
            info_.memory.add(mm::mib, uint64_t{upper_kib_} * mm::kib, MemoryMap::ram);
        }
        if (info_.memory.entries().empty() && error_.empty())
            error_ = "the loader gave no memory map";
        for (const Module& module : info_.modules()) {
            if (!info_.memory.is_all_ram(module.range) && error_.empty())
                error_ = "a boot module lies outside RAM";
            info_.memory.reserve(module.range, "module");
        }
        if (info_.memory.overflowed()) error_ = "the memory map has too many entries";
        return error_;
    }

    /// Call this after parse(), because it rejects a framebuffer that overlaps memory. UEFI reports
    /// one at address 0 for a screen that has no framebuffer.
    void find_framebuffer() {
        const auto [at, colours] = screen_;
        if (at == 0) return;
        const Framebuffer found{
            read<uint64_t>(at),     read(at + 8),
            read(at + 12),          read(at + 16),
            read<uint8_t>(at + 20), read<std::array<Framebuffer::Channel, 3>>(colours)};
        const bool direct_colour = read<uint8_t>(at + 21) == 1;
        const uint64_t size = uint64_t{found.pitch} * found.height;
        const auto fits = [](Framebuffer::Channel channel) {
            return channel.bits <= 8 && channel.position <= 24;
        };
        if (direct_colour && found.bits_per_pixel >= 15 && found.bits_per_pixel <= 32 &&
            found.width >= 160 && found.height >= 100 && found.address >= 0xA0000 &&
            found.address < four_gib && size < four_gib - found.address &&
            uint64_t{found.width} * ((found.bits_per_pixel + 7) / 8) <= found.pitch &&
            !info_.memory.overlaps_memory({found.address, found.address + size}) &&
            std::all_of(found.red_green_blue.begin(), found.red_green_blue.end(), fits))
            info_.framebuffer = found;
    }

private:
    /// This is far more than any loader writes. It bounds the loops if the data is damaged.
    static constexpr uint32_t structure_limit = 256 * mm::kib;

    template <class T = uint32_t>
    T read(uint32_t address) {
        T value{};
        reader_(address, {mm::pointer_to(mm::address_of(&value)), sizeof value});
        return value;
    }

    void version_1(uint32_t at) {
        info_.multiboot_version = 1;
        const uint32_t flags = read(at);
        const auto has = [flags](unsigned bit) { return (flags >> bit & 1) != 0; };
        if (has(0)) basic_memory(at + 4);
        if (has(2)) info_.command_line = copy_text(read(at + 16));
        for (uint32_t index = 0; has(3) && index < read(at + 20) && error_.empty(); ++index) {
            const uint32_t entry = read(at + 24) + index * 16;
            add_module(entry, read(entry + 8));
        }
        if (has(6)) map_version_1(read(at + 48), read(at + 44));
        // GRUB aligns the colour fields to 112, two bytes later than the specification has them.
        if (has(12)) screen_ = {at + 88, at + 112};
    }

    void map_version_1(uint32_t map, uint32_t length) {
        if (length > structure_limit) return damaged();
        for (uint32_t offset = 0; offset + 24 <= length;) {
            const uint32_t size = read(map + offset);
            if (size < 20 || size > structure_limit) return damaged();
            map_entry(map + offset + 4);
            offset += size + 4;
        }
    }

    void version_2(uint32_t start) {
        info_.multiboot_version = 2;
        const uint32_t total = read(start);
        if (total > structure_limit) return damaged();
        for (uint32_t offset = 8; offset + 8 <= total && error_.empty();) {
            const uint32_t tag = start + offset;
            const uint32_t type = read(tag);
            const uint32_t size = read(tag + 4);
            if (type == 0) return;
            if (size < 8 || size > total - offset) return damaged();
            if (type == 1 && size > 8) info_.command_line = copy_text(tag + 8);
            if (type == 3 && size >= 16) add_module(tag + 8, size > 16 ? tag + 16 : 0);
            if (type == 4 && size >= 16) basic_memory(tag + 8);
            if (type == 6 && size >= 16) map_version_2(tag, size);
            if (type == 8 && size >= 38) screen_ = {tag + 8, tag + 32};
            if (((type == 14 && info_.acpi_root == 0) || type == 15) && size >= 28)
                info_.acpi_root = tag + 8;
            offset += mm::align_up(size, 8);
        }
    }

    void map_version_2(uint32_t tag, uint32_t size) {
        const uint32_t step = read(tag + 8);
        if (step < 20 || step > structure_limit) return damaged();
        for (uint32_t offset = 16; offset + step <= size; offset += step) map_entry(tag + offset);
    }

    void damaged() { error_ = "the boot information is damaged"; }

    void basic_memory(uint32_t at) {
        lower_kib_ = read(at);
        upper_kib_ = read(at + 4);
    }

    void map_entry(uint32_t at) {
        info_.memory.add(read<uint64_t>(at), read<uint64_t>(at + 8), read(at + 16));
    }

    void append_text(char character) {
        if (info_.text_size == Info::text_limit)
            error_ = "the command line and module names exceed 32 KiB";
        else
            info_.text[info_.text_size++] = character;
    }

    std::span<char> text_since(size_t start) {
        return {info_.text.data() + start, info_.text_size - start};
    }

    std::span<char> copy_text(uint32_t address) {
        const size_t start = info_.text_size;
        for (; address != 0 && error_.empty() && read<char>(address) != '\0'; ++address)
            append_text(read<char>(address));
        return text_since(start);
    }

    void add_module(uint32_t bounds, uint32_t text) {
        const Range range{read(bounds), read(bounds + 4)};
        if (range.end < range.begin) return damaged();
        if (info_.module_count == Info::module_limit) {
            error_ = "there are more than 32 boot modules";
            return;
        }
        const std::string_view name = module_name(copy_text(text));
        info_.module_list[info_.module_count++] = {range, name};
    }

    /// QEMU passes the file's path and then its arguments, GRUB the arguments alone, if any, and
    /// quoted. A name must be one word to the shell.
    std::string_view module_name(std::span<char> text) {
        while (!text.empty() && support::is_space(text.front())) text = text.subspan(1);
        std::span<char> rest = text;
        std::string_view path = take_quoted_word(rest).text;
        for (char& character : text.first(path.size()))
            if (support::is_space(character)) character = '_';
        std::string_view name;
        while (!path.empty()) name = support::take_until(path, '/');
        for (size_t number = info_.module_count + 1; !is_new(name) && error_.empty(); ++number) {
            support::TextBuffer<12> numbered;
            support::print(numbered.writer(), "module{}", number);
            const size_t start = info_.text_size;
            for (const char character : numbered.view()) append_text(character);
            name = {text_since(start).data(), text_since(start).size()};
        }
        return name;
    }

    bool is_new(std::string_view name) const {
        for (const Module& module : info_.modules())
            if (module.name == name) return false;
        return !name.empty();
    }

    Info& info_;
    PhysicalReader reader_;
    std::string_view error_;
    struct {
        uint32_t mode = 0, colours = 0;
    } screen_; // where the loader describes it
    uint32_t lower_kib_ = 0;
    uint32_t upper_kib_ = 0;
};

} // namespace

std::string_view read_multiboot(Info& info, uint32_t magic, uint32_t address, PhysicalReader reader,
                                bool wants_framebuffer) {
    Parser parser(info, reader);
    const std::string_view error = parser.parse(magic, address);
    if (wants_framebuffer) parser.find_framebuffer();
    return error;
}

} // namespace boot
