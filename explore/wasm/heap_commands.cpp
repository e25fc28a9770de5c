// The commands of kernel/commands/heap.cpp, on the page's heap instead of kmalloc.
import explore;

using namespace explore;

namespace {

void print_block(shell::Call& call, uintptr_t block, size_t size) {
    ledger.add(block, size);
    call.print_address(block);
}

void alloc(shell::Call& call) {
    const size_t size = call.number();
    const size_t alignment = call.number_or(subject->traits.alignment);
    if (call.ready()) print_block(call, subject->allocate(size, alignment), size);
}

void calloc(shell::Call& call) {
    const size_t count = call.number();
    const size_t size = call.number();
    if (call.ready()) print_block(call, subject->allocate_zeroed(count, size), count * size);
}

void realloc(shell::Call& call) {
    const uintptr_t block = call.address();
    const size_t size = call.number();
    if (!call.ready()) return;
    const uintptr_t moved = subject->reallocate(block, size);
    if (moved != 0 || (size == 0 && !was_misuse)) ledger.remove(block);
    print_block(call, moved, size);
}

void free(shell::Call& call) {
    const uintptr_t block = call.address();
    if (!call.ready()) return;
    subject->deallocate(block, 0);
    if (!was_misuse) ledger.remove(block);
}

void size(shell::Call& call) {
    const uintptr_t block = call.address();
    if (call.ready()) call.print("size={}\n", subject->size_of(block));
}

void mem(shell::Call& call) {
    if (!call.ready()) return;
    subject->flush();
    const mm::Stats stats = subject->stats();
    call.print("heap={} used={} free={} largest_free={}\n", subject->traits.name, stats.used,
               stats.free, stats.largest_free);
}

void trim(shell::Call& call) {
    if (call.ready()) subject->trim();
}

void check(shell::Call& call) {
    if (call.ready()) call.print("result={}\n", subject->check() ? "ok" : "corrupt");
}

/// Returns the word at `address`, or fails unless it is in the heap. The rest is the page's own.
void* word_at(shell::Call& call, uintptr_t address) {
    if (address - subject->begin > subject->size - sizeof(uint32_t))
        call.fail("{} is outside the heap's memory", support::Hex{address});
    return call.ready() ? mm::pointer_to(address) : nullptr;
}

void peek(shell::Call& call) {
    const void* word = word_at(call, call.address());
    if (!word) return;
    uint32_t value = 0;
    __builtin_memcpy(&value, word, sizeof(value));
    call.print("value={}\n", support::Hex{value});
}

void poke(shell::Call& call) {
    const uintptr_t address = call.address();
    const uint32_t value = call.address();
    if (void* word = word_at(call, address)) __builtin_memcpy(word, &value, sizeof(value));
}

constexpr std::array table{
    shell::Command{"alloc", "SIZE [ALIGN]", "allocate a block", alloc},
    shell::Command{"calloc", "COUNT SIZE", "allocate a block of zeros", calloc},
    shell::Command{"realloc", "ADDR SIZE", "resize a block", realloc},
    shell::Command{"free", "ADDR", "free a block; @N is the Nth address printed", free},
    shell::Command{"size", "ADDR", "show a block's usable size", size},
    shell::Command{"mem", "", "flush the heap's caches, and show its totals", mem},
    shell::Command{"trim", "", "empty the heap's caches", trim},
    shell::Command{"check", "", "verify the heap's invariants", check},
    shell::Command{"peek", "ADDR", "read a 32-bit word", peek},
    shell::Command{"poke", "ADDR VALUE", "write one, even over a header", poke},
    help_command,
};

} // namespace

std::span<const shell::Command> explore::heap_commands() { return table; }
