// The start-up order.
module kernel;
import arch;
import config;
import console;
import panic;

namespace kernel {

constinit boot::Info boot_info;

extern "C" [[noreturn, gnu::regparm(0)]] void kernel_main(uint32_t magic, uint32_t information) {
    console::init();
    arch::init(on_exception);
    mm::set_misuse_handler(panic::on_misuse);
    mm::set_pause_handler(memory::PatientLock::pause);
    memory::protect_kernel();

    const auto error = boot::read_multiboot(boot_info, magic, information, memory::read_physical);
    if (!error.empty()) panic::now("{}", error);
    memory::init(boot_info.memory);

    if constexpr (config::framebuffer) {
        if (const auto& mode = boot_info.framebuffer) {
            const mm::Physical address{static_cast<uintptr_t>(mode->address)};
            if (void* pixels = memory::ioremap(address, mode->pitch * mode->height))
                console::use_framebuffer(*mode, pixels);
        }
    }

    arch::run_constructors();
    arch::enable_interrupts();
    console::print("Allotrope, with the {} heap, by Multiboot {}\n", mm::Kmalloc::name,
                   boot_info.multiboot_version);
    if (const uint64_t ignored = boot_info.memory.free_bytes({boot::four_gib, ~uint64_t{0}}))
        console::print("Ignoring {} MiB of RAM above 4 GiB\n", ignored / mm::mib);
    run_session();
}

} // namespace kernel
