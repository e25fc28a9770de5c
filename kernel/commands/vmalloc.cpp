// Commands for the areas of the kernel heap.
import kernel;
import shell;

namespace {

template <void* (*Allocate)(size_t)>
void make_area(shell::Call& call) {
    const size_t size = call.number();
    if (call.ready()) call.print_address(mm::address_of(Allocate(size)));
}

template <size_t (*Unmap)(const void*)>
void unmap_area(shell::Call& call) {
    const void* area = mm::pointer_to(call.address());
    if (call.ready()) call.print("pages={}\n", Unmap(area));
}

void vfree(shell::Call& call) {
    void* block = mm::pointer_to(call.address());
    if (call.ready()) memory::vfree(block);
}

void vmap(shell::Call& call) {
    std::array<mm::Physical, 16> frames{};
    size_t count = 0;
    while (count == 0 || (count < frames.size() && call.has_more())) {
        const mm::Physical frame = frames[count++] = {call.address()};
        if (frame.value % mm::page_size != 0) call.fail("{} is not the start of a frame", frame);
    }
    if (!call.ready()) return;
    call.print_address(mm::address_of(memory::vmap(count * mm::page_size, memory::Rights::write,
                                                   [&](size_t index) { return frames[index]; })));
}

void ioremap(shell::Call& call) {
    const mm::Physical device{call.address()};
    const size_t size = call.number();
    if (call.ready()) call.print_address(mm::address_of(memory::ioremap(device, size)));
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"kmmap", "SIZE", "map new pages in the kernel heap", make_area<memory::kmmap>,
                   shell::Task::paging},
    shell::Command{"kunmap", "ADDR", "undo kmmap", unmap_area<memory::kunmap>, shell::Task::paging},
    shell::Command{"vmalloc", "SIZE", "kmmap, checked to the byte in debug",
                   make_area<memory::vmalloc>, shell::Task::paging},
    shell::Command{"vfree", "ADDR", "undo vmalloc", vfree, shell::Task::paging},
    shell::Command{"vmap", "PHYS...", "map up to 16 frames side by side", vmap,
                   shell::Task::paging},
    shell::Command{"vunmap", "ADDR", "undo vmap", unmap_area<memory::vunmap>, shell::Task::paging},
    shell::Command{"ioremap", "PHYS SIZE", "map device memory, uncached", ioremap,
                   shell::Task::paging},
    shell::Command{"iounmap", "ADDR", "undo ioremap", unmap_area<memory::iounmap>,
                   shell::Task::paging},
};

} // namespace
