// Reads a static i386 executable, and trusts nothing in it.
//
//     | header | program headers | ... segments' bytes ... | sections, which no loader reads |
export module linux_abi:elf;
import mm;

export namespace linux_abi {

// The layout of a process, as 32-bit Linux has it without address randomization.
constexpr uint32_t lowest_address = 0x00010000;
constexpr uint32_t pie_base = 0x00400000;     // where a position-independent executable is loaded
constexpr uint32_t mappings_top = 0xB8000000; // mmap works downwards from here
constexpr uint32_t user_end = 0xC0000000;
constexpr uint32_t stack_limit = 8 * mm::mib;

/// Elf32_Ehdr
struct ElfHeader {
    static constexpr uint16_t executable = 2, position_independent = 3; // ET_EXEC and ET_DYN
    static constexpr uint16_t for_i386 = 3;

    std::array<char, 4> magic;
    uint8_t word_size; // 1 for 32 bits, 2 for 64
    uint8_t byte_order;
    std::array<uint8_t, 10> more_ident;
    uint16_t type;
    uint16_t machine;
    uint32_t version;
    uint32_t entry;
    uint32_t segments_offset;
    uint32_t sections_offset;
    uint32_t flags;
    uint16_t header_size;
    uint16_t segment_header_size;
    uint16_t segment_count;
    std::array<uint16_t, 3> section_fields;
};

/// Elf32_Phdr
struct Segment {
    static constexpr uint32_t load = 1, interpreter = 3, stack = 0x6474E551; // types
    static constexpr uint32_t executable = 1, writable = 2, readable = 4;    // flags

    uint32_t type;
    uint32_t offset;
    uint32_t address;
    uint32_t physical_address;
    uint32_t file_size;
    uint32_t memory_size; // the bytes beyond file_size are zeros
    uint32_t flags;
    uint32_t alignment;

    constexpr bool is_loaded() const { return type == load && memory_size != 0; }
};

class Executable {
public:
    /// `file` must outlive this.
    explicit Executable(std::string_view file) : Executable(file, file.size()) {}

    /// `head` is the start of a file of `size` bytes, and must contain the program headers.
    Executable(std::string_view head, uint64_t size) : file_(head), size_(size) {
        error_ = read_header();
        if (error_.empty()) error_ = read_segments();
    }

    /// Returns why the file cannot run, and how to fix that. The other functions may be called only
    /// if this is empty.
    std::string_view error() const { return error_; }

    size_t segment_count() const { return header_.segment_count; }

    /// Returns a program header, with its address relocated to where the segment will be loaded.
    Segment segment(size_t index) const {
        Segment found{};
        const size_t offset = header_.segments_offset + index * sizeof found;
        __builtin_memcpy(&found, file_.data() + offset, sizeof found);
        found.address += base();
        return found;
    }

    uint32_t entry() const { return header_.entry + base(); }
    uint32_t end() const { return end_; }

    /// Returns where the program headers will be in memory, or 0 if no segment contains them.
    uint32_t headers_address() const { return headers_address_; }

    /// Returns the flags of PT_GNU_STACK. A program without that header predates no-execute, and
    /// Linux lets it execute every readable page.
    std::optional<uint32_t> stack_flags() const { return stack_flags_; }

private:
    static constexpr std::string_view truncated =
        "it is cut off: its headers name bytes beyond its end; copy or build it again";

    uint32_t base() const { return base_; }

    /// A position-independent executable is loaded at a multiple of its segments' alignments. Like
    /// Linux, this ignores an alignment that is not a power of two.
    uint32_t choose_base() const {
        if (header_.type != ElfHeader::position_independent) return 0;
        uint32_t base = pie_base;
        for (size_t index = 0; index < segment_count(); ++index) {
            const Segment each = segment(index);
            if (each.type == Segment::load && std::has_single_bit(each.alignment))
                base = std::max(base, each.alignment);
        }
        return base;
    }

    bool holds(uint32_t offset, uint32_t size) const {
        return uint64_t{offset} + size <= file_.size();
    }

    std::string_view read_header() {
        std::string_view start = file_;
        if (!support::skip(start, "\177ELF"))
            return "it is not an ELF executable; build one with gcc -m32 -static";
        if (!holds(0, sizeof header_)) return truncated;
        __builtin_memcpy(&header_, file_.data(), sizeof header_);
        if (header_.word_size == 2) return "it is a 64-bit program; build it with gcc -m32 -static";
        if (header_.word_size != 1 || header_.byte_order != 1 ||
            header_.machine != ElfHeader::for_i386)
            return "it is for another processor; build it for i386, with gcc -m32 -static";
        if (header_.type != ElfHeader::executable &&
            header_.type != ElfHeader::position_independent)
            return "it is an object file or a core dump; link a program with gcc -m32 -static";
        if (header_.segment_header_size != sizeof(Segment))
            return "it is malformed: its program headers have the wrong size; build it again";
        if (!holds(header_.segments_offset, segment_count() * sizeof(Segment))) return truncated;
        return {};
    }

    std::string_view read_segments() {
        base_ = choose_base();
        bool has_entry = false;
        for (size_t index = 0; index < segment_count(); ++index) {
            const Segment each = segment(index);
            if (each.type == Segment::interpreter)
                return "it is linked dynamically; build it with gcc -m32 -static";
            if (each.type == Segment::stack) stack_flags_ = each.flags;
            if (each.type != Segment::load) continue;
            if (const auto problem = check_segment(each); !problem.empty()) return problem;
            if (!each.is_loaded()) continue;
            end_ = each.address + each.memory_size;
            has_entry = has_entry || entry() - each.address < each.memory_size;
            if (header_.segments_offset - each.offset < each.file_size)
                headers_address_ = each.address + (header_.segments_offset - each.offset);
        }
        if (header_.type == ElfHeader::position_independent && header_.entry == 0)
            return "it is a shared library; link a program with gcc -m32 -static";
        if (!has_entry) return "it is malformed: its entry point is in no segment; build it again";
        return {};
    }

    std::string_view check_segment(const Segment& each) const {
        if (each.file_size > each.memory_size)
            return "it is malformed: a segment has more bytes than room; build it again";
        if (!each.is_loaded()) return {};
        if (each.file_size != 0 && uint64_t{each.offset} + each.file_size > size_) return truncated;
        if (each.file_size != 0 && (each.address - each.offset) % mm::page_size != 0)
            return "it is malformed: a segment is not aligned with its bytes; build it again";
        if (each.address < lowest_address ||
            uint64_t{each.address} + each.memory_size > user_end - stack_limit)
            return "a segment lies outside 0x00010000 to 0xBF800000; link it at the usual address";
        if (each.address < end_)
            return "it is malformed: its segments overlap or are out of order; build it again";
        return {};
    }

    std::string_view file_;
    uint64_t size_;
    std::string_view error_;
    ElfHeader header_{};
    uint32_t base_ = 0;
    uint32_t end_ = 0;
    uint32_t headers_address_ = 0;
    std::optional<uint32_t> stack_flags_;
};

static_assert(sizeof(ElfHeader) == 52 && sizeof(Segment) == 32);

} // namespace linux_abi
