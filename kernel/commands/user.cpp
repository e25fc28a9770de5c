// Commands for user address spaces and ring-3 programs.
import kernel;
import shell;
#if ALLOTROPE_SMP
import arch;
import smp;
#endif
import user;

namespace {

/// Space N is spaces[N - 1]; space 0 is the kernel's.
constinit std::array<user::Space*, 16> spaces{};

void new_space(shell::Call& call) {
    if (!call.ready()) return;
    for (size_t index = 0; index < spaces.size(); ++index) {
        if (spaces[index]) continue;
        spaces[index] = user::create_space();
        if (!spaces[index]) return call.fail("out of memory");
        return call.print("space={}\n", index + 1);
    }
    call.fail("the shell keeps at most {} spaces", spaces.size());
}

/// When processor 0 switches, so does every processor that has never run a switch command itself.
void enter(user::Space* space) {
    user::switch_to(space);
#if ALLOTROPE_SMP
    static constinit std::array<bool, arch::max_processors> has_switched_itself{};
    has_switched_itself[arch::processor_number()] = true;
    for (size_t other = 1; other < smp::count() && arch::processor_number() == 0; ++other)
        if (!has_switched_itself[other]) smp::run_on(other, [=] { user::switch_to(space); });
#endif
}

void space(shell::Call& call) {
    if (call.accept("new")) return new_space(call);
    const bool destroy = call.accept("destroy");
    if (!destroy && !call.accept("switch")) return call.fail_usage();
    const size_t number = call.number();
    if (!call.ready()) return;
    if (number == 0 && !destroy) return enter(nullptr);
    if (number - 1 >= spaces.size() || !spaces[number - 1])
        return call.fail("there is no space {}", number);
    if (destroy)
        user::destroy_space(std::exchange(spaces[number - 1], nullptr));
    else
        enter(spaces[number - 1]);
}

bool in_a_space(shell::Call& call) {
    if (!user::current_space()) call.fail("first enter a user space: space new; space switch 1");
    return call.ready();
}

void umap(shell::Call& call) {
    const size_t size = call.number();
    if (in_a_space(call)) call.print_address(user::current_space()->reserve(size).value);
}

void uunmap(shell::Call& call) {
    const mm::Virtual block{call.address()};
    if (!in_a_space(call)) return;
    const size_t count = user::current_space()->release(block);
    if (count == 0) return call.fail("{} does not start a block of the user heap", block);
    call.print("pages={}\n", count);
}

void run_program(shell::Call& call) {
    const std::string_view name = call.has_more() ? call.word() : "hello";
    const uint32_t first = call.has_more() ? call.address() : 0;
    const uint32_t second = call.has_more() ? call.address() : 0;
    const user::Program* program = user::find_program(name);
    support::TextBuffer<80> names;
    for (const user::Program& each : user::programs())
        support::print(names.writer(), " {}", each.name);
    if (!program) return call.fail("there is no program '{}', only{}", name, names.view());
    if (!call.ready()) return;

    // If no user address space is current, the program gets a temporary one.
    const bool is_temporary = !user::current_space();
    if (is_temporary) user::switch_to(user::create_space());
    if (!user::current_space()) return call.fail("out of memory");
    const user::ExitStatus exit_status = user::run(*program, first, second);
    if (is_temporary) user::destroy_space(user::current_space());
    if (exit_status.killed_for.empty())
        call.print("result=exited status={}\n", support::Hex{exit_status.value});
    else
        call.print("result=killed reason={} address={}\n", exit_status.killed_for,
                   support::Hex{exit_status.value});
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"space", "new | switch N | destroy N",
                   "manage address spaces; 0 is the kernel's", space, shell::Task::programs},
    shell::Command{"umap", "SIZE", "reserve user pages, zeroed on first touch", umap,
                   shell::Task::programs},
    shell::Command{"uunmap", "ADDR", "undo umap", uunmap, shell::Task::programs},
    shell::Command{"user", "[PROGRAM [ARG [ARG]]]", "run a program in ring 3", run_program,
                   shell::Task::programs},
};

} // namespace
