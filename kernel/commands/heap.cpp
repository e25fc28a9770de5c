// Commands for kmalloc and its family.
import kernel;
#if ALLOTROPE_PROGRAMS
import kernel.programs;
#endif
import shell;

namespace {

void alloc(shell::Call& call) {
    const size_t size = call.number();
    const size_t alignment = call.number_or(mm::Kmalloc::alignment);
    if (call.ready()) call.print_address(mm::address_of(mm::Kmalloc::allocate(size, alignment)));
}

void calloc(shell::Call& call) {
    const size_t count = call.number();
    const size_t size = call.number();
    if (call.ready()) call.print_address(mm::address_of(kcalloc(count, size)));
}

void realloc(shell::Call& call) {
    void* block = mm::pointer_to(call.address());
    const size_t size = call.number();
    if (call.ready()) call.print_address(mm::address_of(krealloc(block, size)));
}

void free(shell::Call& call) {
    void* block = mm::pointer_to(call.address());
    if (call.ready()) kfree(block);
}

void size(shell::Call& call) {
    const void* block = mm::pointer_to(call.address());
    if (call.ready()) call.print("size={}\n", ksize(block));
}

void mem(shell::Call& call) {
    if (call.ready()) kernel::describe_memory(call.out);
}

void trim(shell::Call& call) {
    if (call.ready()) mm::Kmalloc::trim();
}

void check(shell::Call& call) {
    if (!call.ready()) return;
    bool is_consistent = kmalloc_check() == 0 && memory::check_system();
#if ALLOTROPE_PROGRAMS
    is_consistent = is_consistent && programs::audit(call.out);
#endif
    call.print("result={}\n", is_consistent ? "ok" : "corrupt");
    if (!is_consistent) call.fail_silently();
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"alloc", "SIZE [ALIGN]", "kmalloc, or kmalloc_aligned", alloc,
                   shell::Task::heap},
    shell::Command{"calloc", "COUNT SIZE", "kcalloc", calloc, shell::Task::heap},
    shell::Command{"realloc", "ADDR SIZE", "krealloc", realloc, shell::Task::heap},
    shell::Command{"free", "ADDR", "kfree", free, shell::Task::heap},
    shell::Command{"size", "ADDR", "ksize", size, shell::Task::heap},
    shell::Command{"mem", "", "show the heap's and the frames' totals", mem, shell::Task::inspect},
    shell::Command{"trim", "", "empty the heap's caches and quarantine", trim, shell::Task::heap},
    shell::Command{"check", "", "verify every allocator's invariants", check, shell::Task::debug},
};

} // namespace
