// Commands for any kernel with paging.
import kernel;
import mm.paging;
import shell;

namespace {

using memory::Rights;

/// A run of consecutive pages with the same rights, page size and region.
struct Run {
    mm::Virtual first;
    mm::Virtual last;
    Rights rights{};
    size_t page_size = 0;
    std::string_view region;

    bool is_continued_by(const Run& next) const {
        return next.first == last + mm::page_size && next.rights == rights &&
               next.page_size == page_size && next.region == region;
    }

    void print(shell::Call& call) const {
        if (region.empty()) return;
        call.print("from={} to={} rights={}{}{}{} region={}", first, last + (mm::page_size - 1),
                   includes(rights, Rights::write) ? "rw" : "ro",
                   includes(rights, Rights::execute) ? ",execute" : "",
                   includes(rights, Rights::user) ? ",user" : "",
                   includes(rights, Rights::uncached) ? ",uncached" : "", region);
        if (memory::Tables::large_size != mm::page_size) call.print(" page_size={}", page_size);
        call.print("\n");
    }
};

void maps(shell::Call& call) {
    if (!call.ready()) return;
    const memory::Lock lock;
    const memory::Tables& tables = *memory::current_tables_of(lock);
    Run run;
    tables.walk([&](mm::Virtual page, memory::Tables::Mapping mapping) {
        const size_t size = tables.tree().find(page.value / mm::page_size)->count * mm::page_size;
        const Run next{page, page, mapping.rights, size, memory::region_at(page.value)};
        if (!run.is_continued_by(next)) std::exchange(run, next).print(call);
        run.last = page;
    });
    run.print(call);
}

void kmap(shell::Call& call) {
    const mm::Physical frame{call.address()};
    if (frame.value % mm::page_size != 0) call.fail("{} is not the start of a frame", frame);
    if (call.ready()) call.print_address(mm::address_of(memory::map_temporary(frame)));
}

void kdrop(shell::Call& call) {
    const void* page = mm::pointer_to(call.address());
    if (call.ready() && page) memory::unmap_temporary(page);
}

void fixmap(shell::Call& call) {
    const uint32_t number = call.number();
    if (number >= memory::fixed_slots) call.fail("the slots are 0 to {}", memory::fixed_slots - 1);
    const auto slot = static_cast<memory::Fixed>(number);
    if (call.accept("off")) {
        if (call.ready()) memory::clear_fixmap(slot);
        return;
    }
    const mm::Physical target{call.address()};
    const Rights rights = call.accept("ro") ? Rights::read : Rights::write;
    if (call.ready()) call.print_address(mm::address_of(memory::set_fixmap(slot, target, rights)));
}

/// The volatile variable keeps the compiler from turning the recursion into a loop.
[[gnu::noinline]] uint32_t descend(uint32_t depth) {
    const volatile uint32_t kept = depth;
    return depth == 0 ? 0 : descend(depth - 1) + kept - depth + 1;
}

/// Each stack frame is larger than the guard pages, and only its far end is written.
[[gnu::noinline]] uint32_t descend_with_large_frames(uint32_t depth) {
    std::array<volatile uint32_t, 10000> kept; // NOLINT(cppcoreguidelines-pro-type-member-init)
    asm volatile("" : : "r"(kept.data()) : "memory");
    kept[0] = depth;
    return depth == 0 ? 0 : descend_with_large_frames(depth - 1) + kept[0] - depth + 1;
}

void recurse(shell::Call& call) {
    const uint32_t depth = call.number();
    const auto function = call.accept("wide") ? descend_with_large_frames : descend;
    if (call.ready()) call.print("depth={}\n", function(depth));
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"maps", "", "list the mapped ranges and their rights", maps,
                   shell::Task::inspect},
    shell::Command{"kmap", "PHYS", "map a frame temporarily", kmap, shell::Task::paging},
    shell::Command{"kdrop", "ADDR", "undo kmap", kdrop, shell::Task::paging},
    shell::Command{"fixmap", "SLOT PHYS [ro] | SLOT off", "set or clear a fixed mapping", fixmap,
                   shell::Task::paging},
    shell::Command{"recurse", "DEPTH [wide]", "recurse; too deep overflows the stack", recurse,
                   shell::Task::debug},
};

} // namespace
