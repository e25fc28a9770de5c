// Replaces a process's program. The new address space is built beside the old one, and the process
// switches to it only when nothing more can fail. So a failed execve leaves the caller as it was.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;

// These are Linux's limits for a stack of 8 MiB. The total includes the pointers to the strings.
constexpr size_t max_string_size = 128 * mm::kib;
constexpr size_t max_total_size = stack_limit / 4;

// Linux reads this much of a script's first line, and lets an interpreter be a script itself.
constexpr size_t max_script_line = 255;
constexpr size_t max_script_depth = 5;

/// Copies strings from the program, one after another, each with its NUL. If `text` is null it only
/// adds up their sizes.
struct StringCopier {
    char* text = nullptr;
    size_t size = 0;
    size_t count = 0;

    Result add(uint32_t address) {
        const size_t begin = size;
        for (bool has_ended = false; !has_ended;) {
            const mm::Region piece = kmap_user(address + (size - begin), mm::space::user_read);
            if (piece.empty()) return Error::bad_address;
            size_t length = 0;
            while (length < piece.size() && !has_ended) has_ended = piece[length++] == std::byte{0};
            if (text) __builtin_memcpy(text + size, piece.data(), length);
            size += length;
            if (size - begin > max_string_size) return Error::too_big;
            mm::preemption_point();
        }
        ++count;
        return size + count * sizeof address > max_total_size ? Error::too_big : Result{0};
    }

    /// `list` is the address of an array of pointers that ends with null, or is null itself.
    Result add_all(uint32_t list) {
        for (; list != 0; list += sizeof list) {
            uint32_t address = 0;
            if (copy_from_user(list, &address, sizeof address).failed()) return Error::bad_address;
            if (address == 0) break;
            if (const Result added = add(address); added.failed()) return added;
        }
        return 0;
    }
};

/// If there is `text` to copy to, this also points `launch` at the copies.
Result copy_strings(StringCopier& copier, const SystemCall& call, Launch& launch) {
    Result result = copier.add(call.first);
    const size_t path_end = copier.size;
    if (!result.failed()) result = copier.add_all(call.second);
    const size_t arguments_end = copier.size;
    if (!result.failed()) result = copier.add_all(call.third);
    if (result.failed() || !copier.text) return result;
    launch.path = {copier.text, path_end - 1};
    launch.arguments = {copier.text + path_end, arguments_end - path_end};
    launch.environment = {copier.text + arguments_end, copier.size - arguments_end};
    // A program may rely on having argv[0], so Linux supplies an empty one.
    static constexpr char empty_string = '\0';
    if (launch.arguments.empty()) launch.arguments = {&empty_string, 1};
    return 0;
}

/// The old program's handlers are gone, but what it ignored or blocked stays so.
void reset_signals(SignalState& signals) {
    for (SignalAction& action : signals.actions)
        action = {action.has_handler() ? SignalAction::by_default : action.handler};
    signals.alternate_stack = {};
}

Result run_file(std::string_view path, Launch& launch, size_t depth = 0);

/// A script starts with `#!INTERPRETER OPTION`, where the option is all the rest of the line. Its
/// first argument is replaced by these two and the script's path.
Result run_script(std::string_view path, std::string_view head, Launch launch, size_t depth) {
    head = head.substr(0, max_script_line);
    std::string_view line = support::take_until(head, '\n');
    line = support::take_until(line, '\0');
    support::skip(line, "#!");
    const std::string_view interpreter = support::take_word(line);
    const std::string_view option = support::trim(line);
    if (interpreter.empty()) return Error::bad_executable;
    if (depth == max_script_depth) return Error::link_loop;

    support::take_until(launch.arguments, '\0');
    const size_t capacity = max_script_line + path.size() + 1 + launch.arguments.size();
    char* const text = static_cast<char*>(memory::kmmap(capacity));
    if (!text) return Error::no_memory;
    char* end = text;
    for (const std::string_view word : {interpreter, option, path}) {
        if (word.empty()) continue;
        end = std::copy_n(word.data(), word.size(), end);
        *end++ = '\0';
    }
    end = std::copy_n(launch.arguments.data(), launch.arguments.size(), end);
    launch.arguments = {text, end};
    const Result result = run_file({text, interpreter.size()}, launch, depth + 1);
    memory::kunmap(text);
    return result;
}

Result run_executable(Inode& file, Launch& launch) {
    const std::string_view error = load_program(current_process(), file, launch);
    if (error.empty()) {
        if (current_process().id == first_process) session->has_first_called_execve = true;
        return 0;
    }
    session->machine.fatal_fault.reset(); // a fault in the new address space kills no one
    return error == out_of_memory ? Error::no_memory : Error::bad_executable;
}

/// `depth` counts the scripts that have led to this file.
Result run_file(std::string_view path, Launch& launch, size_t depth) {
    Inode* file = nullptr;
    if (const Result opened = open_executable(path, file); opened.failed()) return opened;
    const std::string_view head = file->head();
    const Result result = head.starts_with("#!") ? run_script(path, head, launch, depth)
                                                 : run_executable(*file, launch);
    put_inode(*file);
    return result;
}

} // namespace

std::string_view load_program(Process& process, Inode& file, Launch& launch) {
    const Executable program(file.head(), file.size());
    if (!program.error().empty()) return program.error();
    launch.processor_features = arch::features();
    for (uint32_t& word : launch.random) word = session->random.below(~0U);

    const size_t fresh = process.images[0] ? 1 : 0;
    Image& image = process.images[fresh].emplace();
    apply_limits(*image.space, process.limits);
    const uint32_t stack = image.create() ? load(*image.space, program, *file.object, launch) : 0;
    if (stack == 0) {
        process.images[fresh].reset();
        return out_of_memory;
    }

    // Nothing fails from here on.
    if (process.memory) update_usage(process);
    process.use(image);
    process.registers = arch::initial_registers(program.entry(), stack);
    process.user_state = {};
    if (process.executable) {
        load_process(process);
        if (!process.images[1 - fresh]) resume_vfork_parent(process);
        process.images[1 - fresh].reset();
        put_inode(*process.executable);
        close_on_exec(process);
    }
    process.executable = &file;
    get_inode(file);
    process.set_name(launch.path.substr(launch.path.rfind('/') + 1));
    reset_signals(process.signals);
    return {};
}

Result execve(const SystemCall& call) {
    Launch launch;
    StringCopier measurer;
    if (const Result measured = copy_strings(measurer, call, launch); measured.failed())
        return measured;
    // No other process runs during a call, so the strings cannot change between the two passes.
    StringCopier copier{static_cast<char*>(memory::kmmap(measurer.size))};
    if (!copier.text) return Error::no_memory;
    Result result = copy_strings(copier, call, launch);
    if (!result.failed()) result = run_file(launch.path, launch);
    memory::kunmap(copier.text);
    return result;
}

} // namespace programs
