import mm.kmalloc;
import shell;

using memory::Areas;
using memory::kernel_heap_end;
using memory::kernel_heap_pages;
using memory::map_run;
using memory::marks;

namespace {

bool works() {
    void* area = memory::kmmap(3 * mm::page_size);
    const mm::Physical frame = *memory::translate({mm::address_of(area)});
    void* view = memory::vmap(1, memory::Rights::write, [=](size_t) { return frame; });
    void* device = memory::ioremap(frame + 4, 4);
    void* bytes = memory::vmalloc(10);
    static_cast<volatile uint32_t*>(view)[1] = 9;
    const bool shared = *static_cast<volatile uint32_t*>(device) == 9;
    memory::vfree(bytes);
    return shared && mm::address_of(area) >= memory::kernel_heap_base.value &&
           memory::areas.is_guard({mm::address_of(area) + 3 * mm::page_size}) &&
           memory::iounmap(device) == 1 && memory::vunmap(view) == 1 && memory::kunmap(area) == 3;
}

void run(shell::Call& call) { call.print("driver=vmalloc result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_vmalloc", "", "use the memory manager", run},
};

} // namespace
