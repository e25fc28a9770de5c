module smp;
import config;
import console;
import memory;
import panic;

namespace smp {
namespace {

constinit boot::Processors found;
constinit mm::Physical trampoline;

/// An area whose first pages are unmapped, as a guard. Empty if memory has run out.
mm::Region make_stack() {
    const size_t guard = stack_bottom - stack_guard;
    const size_t size = mm::align_up(size_t{config::stack_size}, mm::page_size);
    auto* area = static_cast<std::byte*>(memory::kmmap(guard + size));
    if (!area) return {};
    memory::guarded::kernel_tables->unmap({mm::address_of(area)}, guard / mm::page_size);
    return {area + guard, size};
}

void on_silence(size_t processor) { panic::now("processor {} has stopped answering", processor); }

/// False if a processor got stuck on its way in, and so may still need the trampoline's mapping.
bool start_each(uint8_t own_id) {
    size_t left = found.unreachable;
    bool is_one_stuck = false;
    mm::Region stack;
    for (const uint8_t id : std::span(found.ids).first(found.count)) {
        if (id == own_id) continue;
        if (is_one_stuck || count() == arch::most_processors) {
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
    if (left != 0 && is_one_stuck)
        console::print("Leaving {} processors halted: that one is stuck halfway\n", left);
    else if (left != 0)
        console::print("Leaving {} processors halted: CONFIG_MAX_CPUS is {}\n", left,
                       arch::most_processors);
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
    if (found.count < 2) return;
    void* registers = trampoline ? memory::ioremap({found.local_apic}, mm::page_size) : nullptr;
    const auto own_id = registers ? arch::use_local_apic(registers, on_silence) : std::nullopt;
    // A new processor turns paging on while it runs in this page.
    const mm::Virtual page{trampoline.value};
    if (!own_id || !memory::guarded::kernel_tables->map(page, trampoline, memory::Rights::write))
        return console::print(
            "Leaving {} processors halted: the APIC or low memory cannot be used\n",
            found.count - 1);
    arch::place_trampoline(trampoline, {found.local_apic}, wait_for_jobs);
    if (start_each(*own_id)) memory::guarded::kernel_tables->unmap(page);
}

} // namespace smp
