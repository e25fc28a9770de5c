// A command interpreter that knows no commands of its own and takes nothing from the heap.
export module shell;
export import support;
export import :call;
export import :editor;

export namespace shell {

class Interpreter {
public:
    /// Runs commands separated by `;`. One that fails does not stop the rest.
    void run(std::string_view script, std::span<const Command> commands, support::Writer out) {
        while (!script.empty())
            if (!run_one(support::take_until(script, ';'), commands, out)) failed_ = true;
    }

    /// Returns whether the command succeeded.
    bool run_one(std::string_view words, std::span<const Command> commands, support::Writer out) {
        const std::string_view name = support::take_word(words);
        if (name.empty()) return true;
        const auto found = std::find_if(commands.data(), commands.data() + commands.size(),
                                        [&](const Command& each) { return each.name == name; });
        if (found == commands.data() + commands.size()) {
            support::print(out, "error: this kernel has no command '{}'; try help\n", name);
            return false;
        }
        Call call(*found, words, out, book_);
        found->run(call);
        return !call.failed();
    }

    /// Whether any command so far has failed.
    bool failed() const { return failed_; }

private:
    AddressBook book_;
    bool failed_ = false;
};

} // namespace shell
