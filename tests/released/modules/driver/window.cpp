import mm.kmalloc;
import shell;

using memory::device_base;
using memory::window_pages;

namespace {

bool works() {
    const memory::Lock lock;
    const mm::Virtual page = memory::window.allocate(1, 1);
    memory::window.deallocate(page);
    const mm::Virtual top = memory::device_top;
    void* mapped = memory::push_mapping({{mm::mib}, 1}, memory::Rights::read);
    memory::unmap_module(mapped, 1);
    return page >= memory::window_base && mm::address_of(mapped) == top.value;
}

void run(shell::Call& call) { call.print("driver=window result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_window", "", "use the memory manager", run},
};

} // namespace
