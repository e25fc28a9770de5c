// The start-up order.
module kernel;
import arch;
import config;
import console;
import panic;
#if ALLOTROPE_SMP
import smp;
#endif
#if ALLOTROPE_SWAP
import swap_area;
#endif

namespace kernel {

constinit boot::Info boot_info;

namespace {

std::string_view why_pae_ignores_ram() {
    if (memory::ram_limit >> arch::physical_address_bits() != 0)
        return ": the processor cannot address it";
    return ": there is no room for the metadata of more frames";
}

void say_what_is_missing() {
    if (const uint64_t ignored = boot_info.memory.free_bytes({memory::ram_limit, ~uint64_t{0}}))
        console::print("Ignoring {} MiB of RAM above {} GiB{}\n", ignored / mm::mib,
                       memory::ram_limit >> 30, config::tables_pae ? why_pae_ignores_ram() : "");
    if (config::tables_pae && !arch::has_no_execute())
        console::print("This processor lacks no-execute, so every page can be executed\n");
}

} // namespace

extern "C" [[noreturn, gnu::regparm(0)]] void kernel_main(uint32_t magic, uint32_t information) {
    arch::init(on_exception);
    console::init();
    arch::allow_nmi();
    mm::set_misuse_handler(panic::on_misuse);
    mm::set_preemption_handler(memory::PatientLock::allow_interrupts);
    memory::protect_kernel();

    const auto error = boot::read_multiboot(boot_info, magic, information, memory::read_physical,
                                            config::framebuffer);
    if (!error.empty()) panic::now("{}", error);
#if ALLOTROPE_SMP
    smp::find_processors(boot_info);
#endif
    memory::relocate_modules(boot_info);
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
    say_what_is_missing();
#if ALLOTROPE_SWAP
    swap_area::find_disk();
#endif
#if ALLOTROPE_SMP
    smp::start_processors();
#endif
    run_session();
}

} // namespace kernel
