// Commits each class of memory bug on purpose, to show which option catches it.
import freestanding;
import kernel;
#if ALLOTROPE_FREES_FRAMES
import kernel.page_bugs;
#endif
import panic;
import shell;

namespace {

constexpr size_t size = 24;

/// Hides a value from the optimizer, which would otherwise remove the bug.
template <class T>
T opaque(T value) {
    const volatile T copy = value;
    return copy;
}

// Backtraces must show the next two functions, but only the callers of the two after them.

[[gnu::noinline]] char* make_block(size_t bytes = size) {
    auto* block = static_cast<char*>(kmalloc(bytes));
    if (block) memset(block, 'a', bytes);
    return block;
}

[[gnu::noinline]] void drop_block(char* block) { kfree(block); }

[[gnu::always_inline]] inline void write_to(char* at) {
    *static_cast<volatile char*>(opaque(at)) = 'x';
}
[[gnu::always_inline]] inline void read_from(char* at) {
    opaque(*static_cast<volatile char*>(opaque(at)));
}

void overflow(char* block) {
    write_to(block + size);
    drop_block(block);
}

/// The byte after the block is only rounding slack, which the heap would never miss.
void overflow_slack(char* block) {
    drop_block(block);
    char* odd = make_block(size - 3);
    if (odd) write_to(odd + size - 3);
    drop_block(odd);
}

void underflow(char* block) {
    write_to(block - 1);
    drop_block(block);
}

void overflow_read(char* block) {
    read_from(block + size);
    drop_block(block);
}

void memcpy_overflow(char* block) {
    memcpy(block, "twenty-five bytes of text", opaque(size + 1));
    drop_block(block);
}

/// The block holds no terminator.
void strlen_overflow(char* block) {
    opaque(strlen(block));
    drop_block(block);
}

void use_after_free(char* block) {
    drop_block(block);
    write_to(block + 8);
}

void use_after_free_read(char* block) {
    drop_block(block);
    read_from(block + 8);
}

void double_free(char* block) {
    drop_block(block);
    drop_block(block);
}

/// With no quarantine the new block takes the old one's place, and is freed by mistake.
void double_free_late(char* block) {
    drop_block(block);
    make_block();
    drop_block(block);
}

void realloc_freed(char* block) {
    drop_block(block);
    opaque(krealloc(block, 2 * size));
}

void invalid_free(char* block) {
    drop_block(block + 8);
    drop_block(block);
}

alignas(8) constinit std::array<char, size> global_block{};

void foreign_free(char* block) {
    drop_block(global_block.data());
    drop_block(block);
}

void global_overflow(char* block) {
    read_from(opaque(global_block.data()) + size);
    drop_block(block);
}

void local_overflow(char* block) {
    std::array<char, size> local{};
    read_from(opaque(local.data()) + size);
    drop_block(block);
}

void signed_overflow(char* block) {
    opaque(opaque(std::numeric_limits<int>::max()) + 1);
    drop_block(block);
}

void execute_heap(char* block) {
    constexpr char return_instruction = '\xC3';
    *opaque(block) = return_instruction;
    reinterpret_cast<void (*)()>(opaque(block))();
    drop_block(block);
}

void leak(char* /*block*/) {}

template <void (*Commit)()>
void with_pages(char* block) {
    drop_block(block);
    Commit();
}

struct Bug {
    std::string_view kind;
    void (*commit)(char* block);
};

constexpr std::array bugs{
    Bug{"overflow", overflow},
    Bug{"overflow-slack", overflow_slack},
    Bug{"underflow", underflow},
    Bug{"overflow-read", overflow_read},
    Bug{"memcpy-overflow", memcpy_overflow},
    Bug{"strlen-overflow", strlen_overflow},
    Bug{"use-after-free", use_after_free},
    Bug{"use-after-free-read", use_after_free_read},
    Bug{"double-free", double_free},
    Bug{"double-free-late", double_free_late},
    Bug{"realloc-freed", realloc_freed},
    Bug{"invalid-free", invalid_free},
    Bug{"foreign-free", foreign_free},
    Bug{"global-overflow", global_overflow},
    Bug{"local-overflow", local_overflow},
    Bug{"signed-overflow", signed_overflow},
    Bug{"execute-heap", execute_heap},
    Bug{"leak", leak},
#if ALLOTROPE_FREES_FRAMES
    Bug{"page-use-after-free", with_pages<kernel::bugs::page_use_after_free>},
    Bug{"page-stale-free", with_pages<kernel::bugs::page_stale_free>},
    Bug{"page-long-free", with_pages<kernel::bugs::page_long_free>},
    Bug{"page-leak", with_pages<kernel::bugs::page_leak>},
#endif
};

void bug(shell::Call& call) {
    const std::string_view kind = call.text();
    support::TextBuffer<400> kinds;
    for (const Bug& each : bugs) {
        support::print(kinds.writer(), " {}", each.kind);
        if (each.kind != kind) continue;
        char* block = make_block();
        if (!block) return call.fail("out of memory");
        const size_t before = panic::misuse_count;
        each.commit(block);
        // Poison shows a write only when the block leaves the quarantine.
        kmalloc_trim();
        return call.print("result={}\n", panic::misuse_count == before ? "unnoticed" : "reported");
    }
    call.fail("the kinds are{}", kinds.view());
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"bug", "KIND", "commit a memory bug on purpose", bug, shell::Task::debug},
};

} // namespace
