// Runs the script of the `run=` option, or else prompts for commands.
module kernel;
import console;
import shell;

// Each file in commands/ puts an array of commands in the section `shell_commands`.
extern "C" const shell::Command commands_begin[], commands_end[];

namespace kernel {
namespace {

constinit shell::Interpreter interpreter;
constinit shell::Editor editor;

std::span<const shell::Command> all_commands() { return {commands_begin, commands_end}; }

[[noreturn]] void finish() {
    arch::stop(interpreter.failed() ? arch::Exit::failure : arch::Exit::success);
}

struct Heading {
    shell::Task task;
    std::string_view text;
};

constexpr std::array headings{
    Heading{shell::Task::heap, "Use the heap:"},
    Heading{shell::Task::inspect, "Look at memory:"},
    Heading{shell::Task::frames, "Take physical frames:"},
    Heading{shell::Task::paging, "Map virtual memory:"},
    Heading{shell::Task::programs, "Run programs:"},
    Heading{shell::Task::files, "Keep files:"},
    Heading{shell::Task::processors, "Use several processors:"},
    Heading{shell::Task::debug, "Test, and find bugs:"},
    Heading{shell::Task::measure, "Measure:"},
    Heading{shell::Task::other, "Other commands:"},
    Heading{shell::Task::session, "Get help, and leave:"},
};

void describe(shell::Call& call, const shell::Command& command) {
    support::TextBuffer<80> synopsis;
    support::print(synopsis.writer(), "{} {}", command.name, command.usage);
    call.print("{:<33} {}\n", synopsis.view(), command.summary);
}

void list_by_task(shell::Call& call) {
    for (const Heading& heading : headings) {
        bool is_first = true;
        for (const shell::Command& command : all_commands()) {
            if (command.task != heading.task) continue;
            if (std::exchange(is_first, false)) call.print("{}\n", heading.text);
            describe(call, command);
        }
        if (!is_first) call.print("\n");
    }
}

void help(shell::Call& call) {
    const std::string_view name = call.has_more() ? call.word() : "";
    if (!call.ready()) return;
    if (name.empty())
        list_by_task(call);
    else if (const shell::Command* command = shell::Interpreter::find(name, all_commands()))
        describe(call, *command);
    else
        return call.fail("this kernel has no command '{}'", name);
    call.print("Numbers are decimal or 0x, with K or M. ADDR may be @N[+-OFFSET]: the Nth\n"
               "address printed. Separate commands with a semicolon.\n");
}

void exit(shell::Call& call) {
    if (call.ready()) finish();
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"help", "[COMMAND]", "list the commands", help, shell::Task::session},
    shell::Command{"exit", "", "stop the machine", exit, shell::Task::session},
    shell::Command{"quit", "", "the same as exit", exit, shell::Task::session},
};

} // namespace

bool run_command(std::string_view words) {
    return interpreter.run_one(words, all_commands(), console::out);
}

void run_session() {
    const boot::Options options = boot::parse_options(boot_info.command_line);
    if (!options.error.empty()) {
        console::print("error: {}\n", options.error);
        arch::stop(arch::Exit::failure);
    }
    if (options.run) {
        interpreter.run(*options.run, all_commands(), console::out);
        finish();
    }
    console::out("Type help for the commands, exit to leave.\n");
    while (true) {
        console::out("allotrope> ");
        auto event = shell::Editor::Event::none;
        while (event == shell::Editor::Event::none)
            event = editor.press(console::read(), console::out);
        if (event == shell::Editor::Event::too_long)
            console::print("error: a line has at most {} characters\n", shell::Editor::line_limit);
        else
            interpreter.run(editor.line(), all_commands(), console::out);
    }
}

} // namespace kernel
