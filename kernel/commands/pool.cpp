// The command for the page pool.
import kernel;
import shell;

namespace {

void pages(shell::Call& call) {
    const size_t count = call.number();
    if (call.ready()) call.print_address(memory::alloc_pages(count).value);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"pages", "N", "take zeroed pages from the pool", pages, shell::Task::frames},
};

} // namespace
