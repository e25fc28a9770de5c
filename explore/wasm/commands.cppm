// The commands of this machine. They run in the kernel's own interpreter.
export module explore:commands;
import shell;

export namespace explore {

constinit std::span<const shell::Command> commands;

// These are defined in the files of the same names.
extern "C++" std::span<const shell::Command> heap_commands();
extern "C++" std::span<const shell::Command> frame_commands();

void help(shell::Call& call) {
    if (!call.ready()) return;
    for (const shell::Command& each : commands)
        call.print("{} {}\n    {}\n", each.name, each.usage, each.summary);
}

constexpr shell::Command help_command{"help", "", "list the commands", help};

} // namespace explore
