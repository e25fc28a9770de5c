// A command interpreter that knows no commands of its own and takes nothing from the heap.
export module shell;
export import support;
export import :call;
export import :editor;
export import :quotes;

export namespace shell {

class Interpreter {
public:
    /// Runs commands separated by `;`. One that fails does not stop the rest.
    void run(std::string_view script, std::span<const Command> commands, support::Writer out) {
        while (!script.empty())
            if (!run_one(take_command(script, commands), commands, out)) failed_ = true;
    }

    /// Returns whether the command succeeded.
    bool run_one(std::string_view words, std::span<const Command> commands, support::Writer out) {
        const std::string_view name = support::take_word(words);
        if (name.empty()) return true;
        const Command* found = find(name, commands);
        if (!found) {
            support::print(out, "error: this kernel has no command '{}'; try help\n", name);
            return false;
        }
        Call call(*found, words, out, history_);
        found->run(call);
        return !call.failed();
    }

    /// Whether any command so far has failed.
    bool failed() const { return failed_; }

    static const Command* find(std::string_view name, std::span<const Command> commands) {
        for (const Command& command : commands)
            if (command.name == name) return &command;
        return nullptr;
    }

private:
    static std::string_view take_command(std::string_view& script,
                                         std::span<const Command> commands) {
        std::string_view ahead = script;
        const Command* command = find(support::take_word(ahead), commands);
        return command && command->takes_quotes() ? take_until_unquoted(script, ';')
                                                  : support::take_until(script, ';');
    }

    AddressHistory history_;
    bool failed_ = false;
};

} // namespace shell
