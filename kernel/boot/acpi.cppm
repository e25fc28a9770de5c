// Finds the processors in ACPI's tables. Offsets are from chapter 5.2 of the ACPI specification.
//
//     RSDP -> RSDT or XSDT: a list of tables -> MADT: a list of interrupt controllers
export module boot:acpi;
import mm;
import :info;
import :memory_map;

export namespace boot {

struct Processors {
    uint32_t local_apic = 0; // the physical address of its registers
    std::array<uint8_t, 255> ids{};
    size_t count = 0;
    size_t unreachable = 0; // their ids need the x2APIC mode
};

class AcpiReader {
public:
    explicit AcpiReader(PhysicalReader reader) : reader_(reader) {}

    /// Finds no processors on a machine with no ACPI, or with damaged tables.
    Processors find_processors(const Info& info) const {
        Processors found;
        const uint32_t root = find_rsdp(info);
        const uint32_t table = root != 0 ? find_table(root, "APIC") : 0;
        if (table == 0) return found;
        found.local_apic = read(table + 36);
        const uint32_t length = read(table + 4);
        for (uint32_t offset = 44; offset + 2 <= length;) {
            const uint32_t size = read<uint8_t>(table + offset + 1);
            if (size < 2 || size > length - offset) break;
            read_entry(found, table + offset, size);
            offset += size;
        }
        return found;
    }

private:
    static constexpr uint32_t header_size = 36;
    static constexpr uint32_t length_limit = 256 * mm::kib;

    template <class T = uint32_t>
    T read(uint32_t address) const {
        T value{};
        reader_(address, {mm::pointer_to(mm::address_of(&value)), sizeof value});
        return value;
    }

    bool has_text(uint32_t address, std::string_view text) const {
        return std::all_of(text.begin(), text.end(),
                           [&](char character) { return read<char>(address++) == character; });
    }

    bool has_valid_checksum(uint32_t address, uint32_t size) const {
        uint8_t sum = 0;
        while (size-- != 0) sum += read<uint8_t>(address + size);
        return sum == 0;
    }

    uint32_t scan(Range range, uint32_t step) const {
        for (uint64_t at = range.begin; at + 20 <= std::min(range.end, four_gib); at += step)
            if (has_text(at, "RSD PTR ") && has_valid_checksum(at, 20)) return at;
        return 0;
    }

    uint32_t find_rsdp(const Info& info) const {
        const uint64_t ebda = uint64_t{read<uint16_t>(0x40E)} * 16;
        for (const Range range : {Range{info.acpi_root, info.acpi_root + 20},
                                  Range{ebda, ebda + mm::kib}, Range{0xE0000, mm::mib}})
            if (const uint32_t root = scan(range, 16)) return root;
        // Under UEFI, Multiboot 1 cannot pass the RSDP's address, so search the memory that holds
        // the other ACPI tables.
        constexpr uint32_t acpi_memory = 3;
        for (const auto& [range, type, owner] : info.memory.entries())
            if (const uint32_t root =
                    type == acpi_memory
                        ? scan({range.begin, std::min(range.end, range.begin + mm::mib)}, 4)
                        : 0)
                return root;
        return 0;
    }

    bool is_table(uint64_t address, std::string_view signature) const {
        if (address == 0 || address >= four_gib - length_limit || !has_text(address, signature))
            return false;
        const uint32_t length = read(address + 4);
        return length >= header_size && length <= length_limit &&
               has_valid_checksum(address, length);
    }

    uint32_t find_table(uint32_t root, std::string_view signature) const {
        const bool is_xsdt =
            read<uint8_t>(root + 15) >= 2 && is_table(read<uint64_t>(root + 24), "XSDT");
        const uint32_t list = read(root + (is_xsdt ? 24 : 16));
        if (!is_xsdt && !is_table(list, "RSDT")) return 0;
        const uint32_t step = is_xsdt ? 8 : 4;
        for (uint32_t offset = header_size; offset + step <= read(list + 4); offset += step) {
            const uint64_t table = is_xsdt ? read<uint64_t>(list + offset) : read(list + offset);
            if (is_table(table, signature)) return table;
        }
        return 0;
    }

    void read_entry(Processors& found, uint32_t entry, uint32_t size) const {
        enum : uint8_t { local_apic = 0, address_override = 5, local_x2apic = 9 };
        const uint8_t type = read<uint8_t>(entry);
        if (type == local_apic && size >= 8) add(found, read<uint8_t>(entry + 3), read(entry + 4));
        if (type == local_x2apic && size >= 16) add(found, read(entry + 4), read(entry + 8));
        if (type == address_override && size >= 12 && read(entry + 8) == 0)
            found.local_apic = read(entry + 4);
    }

    /// An entry that is not enabled is an empty socket. Some firmware lists a processor twice.
    static void add(Processors& found, uint32_t id, uint32_t flags) {
        if ((flags & 1) == 0) return;
        if (id >= found.ids.size())
            ++found.unreachable;
        else if (std::count(found.ids.data(), found.ids.data() + found.count, id) == 0)
            found.ids[found.count++] = id;
    }

    PhysicalReader reader_;
};

} // namespace boot
