// Loads a program into an empty address space: a VMA for each segment, and the initial stack.
//
//     sp -> | argc | argv..., 0 | envp..., 0 | auxiliary pairs..., 0 | random | strings | top
//
// The loader copies no segment, because demand paging reads their pages later. It faults in only
// the top of the stack, and any page in which a segment's file contents end and its .bss begins.
export module linux_abi:loader;
import mm.space;
import :numbers;
import :elf;
import :address_space;

export namespace linux_abi {

struct Launch {
    std::string_view path;
    std::string_view arguments;     // NUL-terminated strings; the first is the program's name
    std::string_view environment{}; // more such strings
    uint32_t processor_features = 0;
    std::array<uint32_t, 4> random{};
};

} // namespace linux_abi

namespace linux_abi {

/// The initial stack VMA extends this far below the arguments, as it does in Linux.
constexpr uint32_t initial_stack_space = 128 * mm::kib;

constexpr uint32_t protection_of(uint32_t flags) {
    return ((flags & Segment::readable) != 0 ? prot::read : 0) |
           ((flags & Segment::writable) != 0 ? prot::write : 0) |
           ((flags & Segment::executable) != 0 ? prot::exec : 0);
}

template <class M>
bool map_segment(AddressSpace<M>& memory, const Segment& segment, Object& file) {
    const Rights rights = memory.rights_for(protection_of(segment.flags));
    const uint32_t bytes_end = segment.address + segment.file_size;
    Pages zeros{segment.address / page_size, pages_for(segment.address + segment.memory_size)};
    if (segment.file_size != 0) {
        const Pages bytes{zeros.begin, pages_for(bytes_end)};
        if (!memory.map(bytes, {rights}, &file, segment.offset / page_size)) return false;
        zeros.begin = bytes.end;
        if (segment.memory_size > segment.file_size && bytes_end % page_size != 0 &&
            includes(rights, mm::space::user_write)) {
            const mm::Region rest_of_page = memory.kmap_user(bytes_end, mm::space::user_write);
            if (rest_of_page.empty()) return false;
            __builtin_memset(rest_of_page.data(), 0, rest_of_page.size());
        }
    }
    return zeros.empty() || memory.map(zeros, {rights});
}

constexpr uint32_t count_strings(std::string_view strings) {
    return std::count(strings.begin(), strings.end(), '\0');
}

/// Writes the strings at `address`, and an array of pointers to them at `pointers`. New stack pages
/// are zeroed, so the null pointer that ends the array needs no write.
template <class M>
bool write_strings(AddressSpace<M>& memory, std::string_view strings, uint32_t address,
                   uint32_t pointers) {
    if (!memory.copy_to_user(address, strings.data(), strings.size())) return false;
    for (; !strings.empty(); pointers += sizeof address) {
        if (!memory.copy_to_user(pointers, &address, sizeof address)) return false;
        address += support::take_until(strings, '\0').size() + 1;
        mm::preemption_point();
    }
    return true;
}

/// Returns the stack pointer, or 0 if memory runs out.
template <class M>
uint32_t make_stack(AddressSpace<M>& memory, const Executable& program, const Launch& launch) {
    const uint32_t count = count_strings(launch.arguments);
    const uint32_t path = user_end - sizeof(uint32_t) - (launch.path.size() + 1);
    const uint32_t environment = path - launch.environment.size();
    const uint32_t strings = environment - launch.arguments.size();
    const uint32_t random = mm::align_down(strings, 16) - sizeof launch.random;
    const std::array<std::array<uint32_t, 2>, 15> auxiliary{{
        {3, program.headers_address()},                      // AT_PHDR
        {4, sizeof(Segment)},                                // AT_PHENT
        {5, static_cast<uint32_t>(program.segment_count())}, // AT_PHNUM
        {6, page_size},                                      // AT_PAGESZ
        {9, program.entry()},                                // AT_ENTRY
        {11, 0},                                             // AT_UID
        {12, 0},                                             // AT_EUID
        {13, 0},                                             // AT_GID
        {14, 0},                                             // AT_EGID
        {16, launch.processor_features},                     // AT_HWCAP
        {17, 100},                                           // AT_CLKTCK
        {23, 0},                                             // AT_SECURE
        {25, random},                                        // AT_RANDOM
        {31, path},                                          // AT_EXECFN
        {0, 0},                                              // AT_NULL
    }};
    const uint32_t envp_offset = (1 + count + 1) * sizeof(uint32_t);
    const uint32_t pointers_size =
        envp_offset + (count_strings(launch.environment) + 1) * sizeof(uint32_t);
    const uint32_t start = mm::align_down(random - sizeof auxiliary - pointers_size, 16);

    const uint32_t flags =
        Segment::readable | Segment::writable | program.stack_flags().value_or(0);
    const VmaFlags vma_flags{.rights = memory.rights_for(protection_of(flags)), .grows_down = true};
    if (!memory.map({(start - initial_stack_space) / page_size, user_pages.end}, vma_flags))
        return 0;

    const bool is_written =
        memory.copy_to_user(path, launch.path.data(), launch.path.size()) &&
        write_strings(memory, launch.environment, environment, start + envp_offset) &&
        write_strings(memory, launch.arguments, strings, start + sizeof count) &&
        memory.copy_to_user(random, &launch.random, sizeof launch.random) &&
        memory.copy_to_user(start + pointers_size, &auxiliary, sizeof auxiliary) &&
        memory.copy_to_user(start, &count, sizeof count);
    return is_written ? start : 0;
}

/// `file` is the executable's object in the page cache. Returns the stack pointer, or 0 if memory
/// runs out.
export template <class M>
uint32_t load(AddressSpace<M>& memory, const Executable& program, Object& file,
              const Launch& launch) {
    const uint32_t initial_break = mm::align_up(program.end(), page_size);
    memory.settings = {initial_break, initial_break, !program.stack_flags()};
    for (size_t index = 0; index < program.segment_count(); ++index) {
        const Segment segment = program.segment(index);
        if (segment.is_loaded() && !map_segment(memory, segment, file)) return 0;
    }
    return memory.settings.initial_stack = make_stack(memory, program, launch);
}

} // namespace linux_abi
