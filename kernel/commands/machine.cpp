// Commands that inspect memory directly.
import kernel;
import shell;

namespace {

using support::Hex;
using AnyWord [[gnu::aligned(1)]] = volatile uint32_t;

// UBSan is off here because the user may name any address, including null.
[[clang::no_sanitize("undefined")]] void peek(shell::Call& call) {
    const uintptr_t address = call.address();
    if (call.ready())
        call.print("value={}\n", Hex{*static_cast<AnyWord*>(mm::pointer_to<void>(address))});
}

[[clang::no_sanitize("undefined")]] void poke(shell::Call& call) {
    const uintptr_t address = call.address();
    const uint32_t value = call.address();
    if (call.ready()) *static_cast<AnyWord*>(mm::pointer_to<void>(address)) = value;
}

void translate(shell::Call& call) {
    const mm::Virtual address{call.address()};
    if (!call.ready()) return;
    if (const auto physical = memory::translate(address))
        call.print("phys={}\n", *physical);
    else
        call.print("phys=null\n");
}

void memmap(shell::Call& call) {
    if (!call.ready()) return;
    constexpr std::array<std::string_view, 6> types{"reserved", "ram",      "reserved",
                                                    "acpi",     "acpi-nvs", "bad"};
    const boot::MemoryMap& map = kernel::boot_info.memory;
    for (const auto& entry : map.entries()) {
        call.print("from={} to={} ", Hex{entry.range.begin}, Hex{entry.range.end - 1});
        if (entry.owner.empty())
            call.print("type={}\n", types[entry.type < types.size() ? entry.type : 0]);
        else
            call.print("owner={}\n", entry.owner);
    }
    const uint64_t usable =
        map.free_bytes(memory::addressable) + map.free_bytes({boot::four_gib, memory::ram_limit});
    call.print("usable_kib={} ignored_kib={}\n", usable / mm::kib,
               map.free_bytes({memory::ram_limit, ~uint64_t{0}}) / mm::kib);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"peek", "ADDR", "read a 32-bit word", peek, shell::Task::inspect},
    shell::Command{"poke", "ADDR VALUE", "write a 32-bit word", poke, shell::Task::inspect},
    shell::Command{"translate", "ADDR", "show the physical address", translate,
                   shell::Task::inspect},
    shell::Command{"memmap", "", "show the firmware's map and what is reserved", memmap,
                   shell::Task::inspect},
};

} // namespace
