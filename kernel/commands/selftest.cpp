// Runs the conformance suite on every linked strategy, then tests the kernel's own stack.
#include <new>
import arch;
import freestanding;
import kernel;
import mm.conformance;
import mm.linked;
import shell;
#if ALLOTROPE_SWAP
import mm.replace.conformance;
import mm.replace.linked;
#endif

namespace {

using mm::conformance::Case;
using mm::conformance::Failure;
using mm::conformance::Trial;

/// The timer's handler keeps a block of its own alive while the model runs.
void kmalloc_is_safe_against_interrupts(Trial& trial) {
    static constinit void* held = nullptr;
    static constinit volatile uint32_t ticks = 0;
    static constinit volatile bool intact = true;
    constexpr size_t size = 72;
    if (!mm::Kmalloc::reclaims) return;
    mm::conformance::Model model(trial, 4 * mm::kib);
    held = kmalloc(size);
    if (!trial.expect(held != nullptr)) return;
    ticks = 0;
    mm::write_pattern(mm::address_of(held), size, ticks);
    arch::set_timer_handler([] {
        void* fresh = kmalloc(size);
        if (!fresh) return;
        if (!mm::holds_pattern(mm::address_of(held), size, ticks)) intact = false;
        kfree(std::exchange(held, fresh));
        ticks = ticks + 1;
        mm::write_pattern(mm::address_of(held), size, ticks);
    });
    support::Random random(trial.seed);
    for (unsigned step = 0; (step < 3000 || ticks < 50) && step < 1'000'000 && !trial.failed();
         ++step)
        model.step(random);
    arch::set_timer_handler(nullptr);
    kfree(held);
    model.finish();
    trial.expect(intact && ticks >= 50);
}

void operator_new_works(Trial& trial) {
    struct alignas(64) Wide {
        uint32_t value = 7;
    };
    // Volatile, or the compiler would drop each new with its delete.
    Wide* volatile wide = new (std::nothrow) Wide;
    trial.expect(wide && mm::address_of(wide) % 64 == 0 && wide->value == 7);
    delete wide;
    if (trial.failed()) return;
    uint32_t* volatile words = new uint32_t[3]{1, 2, 3};
    trial.expect(words[2] == 3);
    delete[] words;
    char* volatile huge = new (std::nothrow) char[mm::largest_size];
    trial.expect(huge == nullptr);
    delete[] huge;
}

/// With paging, scratch memory comes straight from the allocator of virtual pages.
void pages_are_distinct(Trial& trial) {
    const kernel::Scratch first(3 * mm::page_size);
    const kernel::Scratch second(5 * mm::page_size);
    if (!trial.expect(first && second)) return;
    mm::write_pattern(mm::address_of(first.as().data()), first.as().size(), 1);
    mm::write_pattern(mm::address_of(second.as().data()), second.as().size(), 2);
    trial.expect(mm::holds_pattern(mm::address_of(first.as().data()), first.as().size(), 1));
    trial.expect(memory::check_system());
}

void string_functions_work(Trial& trial) {
    std::array<char, 12> buffer{};
    char* text = static_cast<char*>(memset(buffer.data(), '#', buffer.size()));
    trial.expect(strcpy(text, "abcde") == text && strlen(text) == 5 && text[6] == '#');
    memmove(text + 1, text, 6);
    trial.expect(strcmp(text, "aabcde") == 0);
    memmove(text, text + 2, 5);
    trial.expect(strcmp(text, "bcde") == 0 && strcmp("b", "bc") < 0 && strcmp("\xFF", "a") > 0);
    trial.expect(strncmp("abx", "aby", 2) == 0 && strncmp("abx", "aby", 3) < 0);
    strncpy(text, "xy", 4);
    trial.expect(memcmp(text, "xy\0\0", 4) == 0 && memcmp("abcde\xFF", "abcde\x01", 6) > 0);
}

constexpr std::array kernel_cases{
    Case{"kmalloc follows the model under interrupts", kmalloc_is_safe_against_interrupts},
    Case{"operator new and delete work", operator_new_works},
    Case{"mapped pages are distinct", pages_are_distinct},
    Case{"the string functions work", string_functions_work},
};

void selftest(shell::Call& call) {
    const uint32_t seed = call.number_or(1);
    if (!call.ready()) return;
    unsigned passed = 0;
    unsigned failed = 0;
    const auto tally = [&](std::string_view subject, std::string_view name,
                           const std::optional<Failure>& failure) {
        ++(failure ? failed : passed);
        if (failure)
            call.print("FAILED {}: {} ({}:{})\n  {}\n", subject, name, failure->file, failure->line,
                       failure->why.view());
    };

    mm::linked::Strategies::for_each([&]<class Strategy> {
        using Subject = mm::conformance::Subject<Strategy>;
        constexpr size_t arena_size = mm::conformance::arena_size;
        const kernel::Scratch scratch(arena_size + sizeof(Subject));
        if (!scratch) return call.fail("this machine has no room for a test arena");
        auto* subject = new (&scratch.as()[arena_size]) Subject;
        const unsigned before = passed;
        mm::conformance::run_suite(
            *subject, scratch.as().first(arena_size), seed,
            [&](std::string_view name, const std::optional<Failure>& failure) {
                tally(Strategy::name, name, failure);
            });
        call.print("{}: {} cases passed\n", Strategy::name, passed - before);
    });

#if ALLOTROPE_SWAP
    for (const std::string_view policy : mm::replace::linked::names) {
        const unsigned before = passed;
        const auto count = [&](std::string_view name, std::optional<std::string_view> rule) {
            ++(rule ? failed : passed);
            if (rule) call.print("FAILED {}: {}\n  {}\n", policy, name, *rule);
        };
        mm::replace::conformance::run_suite<mm::replace::linked::Policies::Any>(seed, count,
                                                                                policy);
        call.print("{}: {} cases passed\n", policy, passed - before);
    }
#endif

    mm::Erased<mm::Kmalloc> live;
    for (const Case& each : kernel_cases) {
        const mm::Region anywhere{mm::pointer_to(0), mm::largest_size * 2};
        tally("kernel", each.name, mm::conformance::run_case(each, live, anywhere, seed));
    }
    call.print("result={} passed={} failed={}\n", failed == 0 && !call.failed() ? "ok" : "failed",
               passed, failed);
    if (failed != 0) call.fail_silently();
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"selftest", "[SEED]", "run the conformance suite", selftest, shell::Task::debug},
};

} // namespace
