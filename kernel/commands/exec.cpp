// Commands for Linux programs.
import kernel;
import kernel.files;
import kernel.programs;
import shell;

namespace {

void finish(shell::Call& call, std::string_view name, const programs::Report& report) {
    if (report.state != programs::State::refused) return programs::describe(call.out, report);
    const bool lacks_memory = report.reason == programs::out_of_memory;
    call.fail("{}: {}", name, lacks_memory ? "there is no memory to start it" : report.reason);
}

/// `wanted` is a file's path, or a boot module's position counted from 1.
std::string_view choose_program(shell::Call& call, std::string_view wanted) {
    const ramfs::Node* node = nullptr;
    if (kernel::files().find(wanted, node) != ramfs::missing) return wanted;
    const std::span modules = kernel::boot_info.modules();
    const size_t position = support::parse_digits(wanted).value_or(0);
    if (position - 1 < modules.size()) return modules[position - 1].name;
    call.fail("there is no boot module or file '{}'; load one with make run PROGRAM=FILE", wanted);
    return {};
}

size_t take_frame_limit(shell::Call& call) {
    const size_t limit = call.number();
    const std::optional<size_t> least = programs::min_frame_limit();
    if (!least)
        call.fail("--frames needs CONFIG_SWAP, which the preset swap has");
    else if (limit < *least)
        call.fail("--frames {} is too few: one instruction may need {} frames at once", limit,
                  *least);
    return limit;
}

programs::Options take_options(shell::Call& call) {
    programs::Options options;
    while (true) {
        if (call.accept("--faults"))
            options.logs_faults = true;
        else if (call.accept("--frames"))
            options.frame_limit = take_frame_limit(call);
        else
            return options;
    }
}

void exec(shell::Call& call) {
    const programs::Options options = take_options(call);
    const std::string_view name = choose_program(call, call.word());
    const std::string_view text = call.text();
    if (programs::is_stopped()) call.fail("a program is stopped; first resume or kill it");
    if (!call.ready()) return;

    auto* words = static_cast<char*>(memory::kmmap(name.size() + text.size() + 2));
    if (!words) return call.fail("{}: there is no memory to start it", name);
    std::copy_n(name.data(), name.size(), words);
    words[name.size()] = '\0';
    if (const auto more = shell::split_words(text, words + name.size() + 1))
        finish(call, name, programs::start({words, name.size() + 1 + more->size()}, options));
    else
        call.fail("a quote is never closed");
    memory::kunmap(words);
}

bool has_stopped_program(shell::Call& call) {
    if (!programs::is_stopped())
        call.fail("no program is stopped; Ctrl-Z stops one, and so does raise(SIGSTOP)");
    return call.ready();
}

void resume(shell::Call& call) {
    if (has_stopped_program(call)) programs::describe(call.out, programs::resume());
}

void kill(shell::Call& call) {
    if (has_stopped_program(call)) programs::describe(call.out, programs::kill());
}

void plant(shell::Call& call) {
    const std::string_view kind = call.word();
    if (has_stopped_program(call) && !programs::inject_flaw(kind)) call.fail_usage();
}

void pagemap(shell::Call& call) {
    if (call.ready() && !programs::draw_pagemap(call.out))
        call.fail("there is no memory to draw with");
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"exec", "[--faults] [--frames N] MODULE [ARG...]",
                   "run a static Linux i386 program", exec, shell::Task::programs},
    shell::Command{"resume", "", "continue the stopped program", resume, shell::Task::programs},
    shell::Command{"kill", "", "end the stopped program", kill, shell::Task::programs},
    shell::Command{"pagemap", "", "draw the frames by owner, and the processes", pagemap,
                   shell::Task::programs},
    shell::Command{"plant", "owner|free|kernel|writable|slot",
                   "damage the stopped program, for check", plant, shell::Task::debug},
};

} // namespace
