module smp;
import config;
import console;
import memory;
import panic;

namespace smp {
namespace {

constinit boot::Processors found;
constinit mm::Physical trampoline;

/// Allocates a stack with unmapped guard pages below it. The result is empty if memory has run out.
mm::Region make_stack() {
    const size_t guard = stack_bottom - stack_guard;
    const size_t size = mm::align_up(size_t{config::stack_size}, mm::page_size);
    auto* area = static_cast<std::byte*>(memory::kmmap(guard + size));
    if (!area) return {};
    memory::guarded::kernel_tables->unmap({mm::address_of(area)}, guard / mm::page_size);
    return {area + guard, size};
}

void on_timeout(size_t processor) { panic::now("processor {} has stopped answering", processor); }

void leave_halted(size_t processors, std::string_view reason) {
    if (processors != 0) console::print("Leaving {} processors halted: {}\n", processors, reason);
}

/// Returns false if a processor got stuck while starting, and so may still need the trampoline's
/// mapping.
bool start_each(uint8_t own_id) {
    size_t left = 0;
    bool is_one_stuck = false;
    mm::Region stack;
    for (const uint8_t id : std::span(found.ids).first(found.count)) {
        if (id == own_id) continue;
        if (is_one_stuck || count() == arch::max_processors) {
            ++left;
            continue;
        }
        if (stack.empty()) stack = make_stack();
        if (stack.empty()) {
            console::print("There is no memory for the processor with APIC id {}; leaving it\n",
                           id);
            continue;
        }
        const arch::Start start = arch::start_processor(id, stack);
        if (start == arch::Start::running)
            stack = {};
        else
            console::print("The processor with APIC id {} does not answer; leaving it\n", id);
        is_one_stuck = start == arch::Start::stuck;
    }
    if (is_one_stuck)
        leave_halted(left, "that one is stuck halfway");
    else if (left != 0)
        console::print("Leaving {} processors halted: CONFIG_MAX_CPUS is {}\n", left,
                       arch::max_processors);
    return !is_one_stuck;
}

} // namespace

void find_processors(boot::Info& info) {
    found = boot::AcpiReader(memory::read_physical).find_processors(info);
    const boot::Range page = info.memory.find_room(mm::page_size, {mm::page_size, 0xA0000});
    if (found.count < 2 || page.empty()) return;
    info.memory.reserve(page, "trampoline");
    trampoline = {static_cast<uintptr_t>(page.begin)};
}

void start_processors() {
    const arch::ApicMode mode = arch::apic_mode();
    if (mode == arch::ApicMode::x2apic) {
        console::print("The firmware has left x2APIC on, so only this processor runs; "
                       "turn x2APIC off in its setup\n");
        return;
    }
    leave_halted(found.unreachable, "their APIC ids are above 254");
    if (found.count < 2) return;
    const size_t others = found.count - 1;
    if (mode == arch::ApicMode::none) return leave_halted(others, "the APIC is missing or off");

    // A new processor turns paging on while it runs in this page.
    const mm::Virtual page{trampoline.value};
    const mm::Physical local_apic{found.local_apic};
    void* registers = trampoline ? memory::ioremap(local_apic, mm::page_size) : nullptr;
    if (!registers ||
        !memory::guarded::kernel_tables->map(page, trampoline, memory::Rights::execute))
        return leave_halted(others, "the APIC or low memory cannot be used");

    const uint8_t own_id = arch::use_local_apic(registers, on_timeout);
    arch::place_trampoline(trampoline, local_apic, wait_for_jobs);
    if (start_each(own_id)) memory::guarded::kernel_tables->unmap(page);
}

} // namespace smp
