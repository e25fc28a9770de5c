/* A kernel that runs one user program, with three system calls. space.c manages its memory. */
#include "calls.h"
#include "space.h"
#include "traps.h"

/* Where the program's three pages are; user.ld has the first two as well. */
enum { code_page = 0x400000, data_page = 0x401000, stack_page = 0x7FFFF000 };

struct Process {
    struct kpt space;
    struct registers registers;
};

void allotrope_panic(const char* message) {
    say(message);
    say("\n");
    board_stop(0);
}

static size_t free_memory(void) {
    struct kmalloc_stats stats;
    kpage_stats(&stats);
    return stats.free;
}

static void run(struct Process* process);

/* There is no scheduler: the child runs first, to its end. */
static int64_t fork_process(struct Process* parent) {
    struct Process child = {.registers = parent->registers};
    if (space_fork(&child.space, &parent->space) != 0) return -1;
    child.registers.rax = 0;
    run(&child);
    mmu_load(&parent->space);
    return 1;
}

/* Each of these two returns whether the process may continue. */
static int handle_call(struct Process* process) {
    struct registers* registers = &process->registers;
    switch (registers->rax) {
    case call_exit: return 0;
    case call_fork: registers->rax = fork_process(process); return 1;
    case call_put: board_put((char)registers->rdi); return 1;
    default: registers->rax = -1; return 1;
    }
}

static int handle_fault(struct Process* process) {
    const struct registers* registers = &process->registers;
    const size_t free_before = free_memory();
    if (registers->vector != page_fault || !(registers->error & fault_is_write) ||
        space_write_fault(&process->space, fault_address()) != 0) {
        say("kernel: a forbidden access ends the process\n");
        return 0;
    }
    if (fault_address() < stack_page) { /* the compiler decides when the stack is written */
        say("kernel: the data page is ");
        say(free_memory() < free_before ? "copied\n" : "kept\n");
    }
    return 1;
}

static void run(struct Process* process) {
    mmu_load(&process->space);
    do enter_user(&process->registers);
    while (process->registers.vector == system_call ? handle_call(process) : handle_fault(process));
    mmu_load(&kernel_tables);
    space_destroy(&process->space);
}

static void add_page(struct kpt* space, uint64_t address, const char* contents, unsigned rights) {
    void* page = kpage_alloc(1);
    if (!page || kpt_map(space, address, (uintptr_t)page - direct_map, 4096, rights | KPT_USER))
        allotrope_panic("no memory for the program");
    memset(page, 0, 4096);
    if (contents) memcpy(page, contents, 4096);
}

void kernel_main(void) {
    const struct range ram = {(uintptr_t)image_end - kernel_offset,
                              (uintptr_t)ram_end - kernel_offset};
    memory_init(&ram, 1);
    traps_init();
    const size_t free_at_first = free_memory();

    struct Process first = {.registers = {.rip = code_page, .cs = user_code, .ss = user_data}};
    first.registers.rsp = stack_page + 4096ULL - 8; /* as if `start` had been called */
    if (space_create(&first.space) != 0) allotrope_panic("no memory for the program");
    add_page(&first.space, code_page, user_image[0], KPT_EXECUTE);
    add_page(&first.space, data_page, user_image[1], KPT_WRITE);
    add_page(&first.space, stack_page, NULL, KPT_WRITE);
    run(&first);

    if (free_memory() != free_at_first) allotrope_panic("a page has leaked");
    say("kernel: every page is free again\n");
    board_stop(1);
}
