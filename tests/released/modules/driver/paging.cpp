import mm.kmalloc;
import shell;

using memory::clear_fixmap;
using memory::common_region_at;
using memory::fixed_slots;
using memory::fixmap_base;
using memory::FrameRun;
using memory::Tables;
using memory::temporary_base;

namespace {

bool works() {
    const mm::Physical frame = memory::Mmu::take_frame();
    memory::mmu.zero(frame);
    auto* page = static_cast<uint32_t*>(memory::map_temporary(frame));
    *page += 7;
    const auto slot = static_cast<memory::Fixed>(5);
    const auto* same =
        static_cast<uint32_t*>(memory::set_fixmap(slot, frame, memory::Rights::read));
    const bool shared =
        *same == 7 && memory::kernel_tables.translate(memory::fixmap_page(slot))->address == frame;
    memory::clear_fixmap(slot);
    memory::unmap_temporary(page);
    memory::Mmu::give_back(frame);
    memory::switch_tables(memory::kernel_tables);
    return shared && memory::current_tables == &memory::kernel_tables;
}

void run(shell::Call& call) { call.print("driver=paging result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_paging", "", "use the memory manager", run},
};

} // namespace
