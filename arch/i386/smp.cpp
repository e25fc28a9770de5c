module arch;
import mm;

extern "C" const std::byte trampoline_begin[], trampoline_parameters[], trampoline_end[];

namespace arch {
namespace {

using mm::load_shared, mm::Order, mm::store_shared;

struct alignas(128) Processor {
    mm::Region stack;
    uint8_t apic_id = 0;
    bool has_request = false;
};

constinit std::array<Processor, max_processors> processors{};
constinit size_t running = 1;
constinit size_t panicking = 0; // the number, plus one, of the processor that panicked
constinit size_t stopped = 0;
constinit TimeoutHandler timeout_handler = nullptr;

/// The data at the end of the trampoline. The boot processor starts one other processor at a time,
/// and `state` records how far that one has come. Each transition is one atomic exchange, so the
/// two processors cannot disagree about it:
///
///     its APIC id --(it, in trampoline.S)--> entering --(it, in enter_kernel)--> arrived
///     any of these --(the boot processor, when it stops waiting)--> nobody
///
/// A processor that finds any other value there has started too late, and halts.
struct StartupParameters {
    enum : uint32_t { entering = 0x100, arrived, nobody };

    uint32_t state;
    uintptr_t apic_id_register; // its physical address
    uintptr_t page_directory;
    uint32_t no_execute; // whether PAE's tables use it
    uintptr_t stack_top;
    void (*enter)();
};

constinit StartupParameters* startup = nullptr;
constinit mm::Physical trampoline;
constinit void (*starting_main)() = nullptr;

/// The range of pages that the next shootdown must flush from the other processors' TLBs. The
/// holder of the kernel lock writes it, and then sends the IPIs that make the others read it.
constinit struct StaleRange {
    uintptr_t first = 0;
    uintptr_t last = 0;
    bool any = false;
} stale;

void handle_request() {
    Processor& self = processors[processor_number()];
    if (!load_shared<Order::acquire>(self.has_request)) return;
    if (stale.any) invalidate_pages(stale.first, (stale.last - stale.first) / mm::page_size + 1);
    store_shared<Order::release>(self.has_request, false);
}

template <class Visit>
void for_each_other(Visit visit) {
    for (size_t number = 0; number < running_processors(); ++number)
        if (number != processor_number()) visit(number);
}

void wait_for_acknowledgement(size_t processor) {
    constexpr uint32_t timeout = 10'000; // milliseconds
    const auto is_done = [=] {
        return !load_shared<Order::acquire>(processors[processor].has_request) ||
               load_shared(panicking) != 0;
    };
    if (!wait_until(is_done, timeout)) timeout_handler(processor);
}

/// Sends the INIT-SIPI-SIPI sequence from the SDM's "MP Initialization Example". Returns false if
/// the APIC is stuck.
bool send_startup_ipis(uint8_t apic_id) {
    if (!apic::send(apic_id, apic::asserted | apic::level_triggered | apic::init)) return false;
    apic::send(apic_id, apic::level_triggered | apic::init);
    wait_milliseconds(10);
    const uint32_t start_up = apic::asserted | apic::start_up | trampoline.value / mm::page_size;
    apic::send(apic_id, start_up);
    wait_milliseconds(1);
    return apic::send(apic_id, start_up); // a processor that took the first ignores it
}

[[noreturn]] void halt() {
    while (true) asm volatile("cli; hlt");
}

/// A new processor comes here from the trampoline. Once it has set `arrived`, the boot processor
/// counts it as running before unmapping anything, so it misses no shootdown.
[[noreturn]] void enter_kernel() {
    load_descriptors(running_processors());
    apic::enable(false);
    uint32_t expected = StartupParameters::entering;
    if (__atomic_compare_exchange_n(&startup->state, &expected, StartupParameters::arrived, false,
                                    __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
        starting_main();
    halt();
}

} // namespace

size_t running_processors() { return load_shared<Order::acquire>(running); }
mm::Region current_stack() { return stack_of(processor_number()); }

mm::Region stack_of(size_t processor) {
    return processor == 0 ? mm::Region{stack_bottom, stack_top} : processors[processor].stack;
}

void KernelLock::acquire(uint32_t flags) {
    for (size_t unlocked = 0;
         load_shared(holder) != 0 ||
         !__atomic_compare_exchange_n(&holder, &unlocked, processor_number() + 1, false,
                                      __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
         unlocked = 0) {
        // The holder may be waiting for this processor to acknowledge a shootdown, and with
        // interrupts disabled the IPI cannot arrive. So poll for the request.
        handle_request();
        if ((flags & interrupt_flag) != 0) let_interrupts_in();
        relax();
    }
    store_shared(taken, taken + 1);
}

void flush_tlb_range(uintptr_t first, size_t count) {
    invalidate_pages(first, count);
    const uintptr_t last = first + (count - 1) * mm::page_size;
    stale = {stale.any ? std::min(stale.first, first) : first, std::max(stale.last, last), true};
}

void finish_shootdown() {
    if (stale.any) fence_all_processors();
}

void cancel_shootdown() { stale = {}; }

bool is_shootdown_pending() { return stale.any && running > 1; }

/// An x86 processor's stores become visible in order, so its acknowledgement is seen only after all
/// its earlier stores.
void fence_all_processors() {
    for_each_other([](size_t other) {
        store_shared<Order::release>(processors[other].has_request, true);
        wake(other);
    });
    for_each_other(wait_for_acknowledgement);
    stale = {};
}

void wake(size_t processor) {
    const uint8_t apic_id = processors[processor].apic_id;
    if (!apic::send(apic_id, apic::asserted | apic::ipi_vector)) timeout_handler(processor);
}

void on_processor_interrupt() {
    handle_request();
    apic::at(apic::end_of_interrupt) = 0;
}

void halt_if_another_panicked() {
    const size_t who = load_shared(panicking);
    if (who == 0 || who == processor_number() + 1) return;
    __atomic_fetch_add(&stopped, 1, __ATOMIC_RELEASE);
    halt();
}

void stop_other_processors() {
    disable_interrupts();
    size_t who = 0;
    if (!__atomic_compare_exchange_n(&panicking, &who, processor_number() + 1, false,
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        while (who != processor_number() + 1) asm volatile("hlt"); // its NMI is on the way
        return;
    }
    for_each_other(
        [](size_t other) { apic::send(processors[other].apic_id, apic::asserted | apic::nmi); });
    constexpr uint32_t timeout = 1000; // milliseconds
    wait_until([] { return load_shared<Order::acquire>(stopped) + 1 >= running; }, timeout);
    store_shared(KernelLock::holder, processor_number() + 1);
}

ApicMode apic_mode() {
    constexpr uint32_t apic_base_register = 0x1B;
    constexpr uint32_t is_on = 1 << 11;
    constexpr uint32_t is_x2apic = 1 << 10;
    constexpr uint32_t has_apic_and_msrs = 1 << 9 | 1 << 5;
    if ((features() & has_apic_and_msrs) != has_apic_and_msrs) return ApicMode::none;
    uint32_t bits = 0;
    asm volatile("rdmsr" : "=a"(bits) : "c"(apic_base_register) : "edx");
    if ((bits & is_on) == 0) return ApicMode::none;
    return (bits & is_x2apic) != 0 ? ApicMode::x2apic : ApicMode::xapic;
}

uint8_t use_local_apic(void* registers, TimeoutHandler on_timeout) {
    timeout_handler = on_timeout;
    start_clocks();
    apic::base = mm::address_of(registers);
    apic::enable(true);
    return processors[0].apic_id = apic::at(apic::id) >> 24;
}

void place_trampoline(mm::Physical page, mm::Physical local_apic, void (*main)()) {
    trampoline = page;
    starting_main = main;
    std::copy_n(trampoline_begin, trampoline_end - trampoline_begin, low_pointer(page));
    startup = low_pointer<StartupParameters>(page + (trampoline_parameters - trampoline_begin));
    startup->apic_id_register = local_apic.value + apic::id;
    startup->page_directory = page_directory();
    startup->no_execute = has_no_execute();
    startup->enter = enter_kernel;
}

Start start_processor(uint8_t apic_id, mm::Region stack) {
    processors[running] = {stack, apic_id};
    startup->stack_top = mm::address_of(stack.data()) + stack.size();
    store_shared<Order::release>(startup->state, apic_id);

    constexpr uint32_t timeout = 3000; // milliseconds
    const auto has_arrived = [] {
        return load_shared(startup->state) == StartupParameters::arrived;
    };
    if (send_startup_ipis(apic_id)) wait_until(has_arrived, timeout);

    const uint32_t step =
        __atomic_exchange_n(&startup->state, StartupParameters::nobody, __ATOMIC_SEQ_CST);
    if (step == StartupParameters::arrived) {
        store_shared<Order::release>(running, running + 1);
        return Start::running;
    }
    apic::send(apic_id, apic::asserted | apic::level_triggered | apic::init);
    return step == StartupParameters::entering ? Start::stuck : Start::no_response;
}

} // namespace arch
