module smp;

namespace smp {
namespace {

using mm::load_shared, mm::Order;

struct Errand {
    Job job;
    size_t sender;
    size_t unfinished;
};

constinit std::array<Errand*, arch::most_processors> mailboxes{};

/// A processor that waits still takes jobs, so the one that it waits for may send it some.
template <class IsDone>
void serve_until(IsDone is_done) {
    const arch::InterruptsOff between_check_and_sleep;
    while (!is_done()) {
        Errand* errand =
            __atomic_exchange_n(&mailboxes[arch::processor_number()], nullptr, __ATOMIC_ACQUIRE);
        if (!errand) {
            arch::sleep_until_interrupt();
            continue;
        }
        const size_t sender = errand->sender; // the errand is gone once it is finished
        arch::enable_interrupts();
        errand->job.run(errand->job.context);
        arch::disable_interrupts();
        __atomic_fetch_sub(&errand->unfinished, 1, __ATOMIC_RELEASE);
        if (sender != arch::processor_number()) arch::wake(sender);
    }
}

} // namespace

void run_job(size_t first, size_t end, Job job) {
    Errand errand{job, arch::processor_number(), end - first};
    for (size_t number = first; number < end; ++number) {
        for (Errand* vacant = nullptr; !__atomic_compare_exchange_n(
                 &mailboxes[number], &vacant, &errand, false, __ATOMIC_RELEASE, __ATOMIC_RELAXED);
             vacant = nullptr)
            arch::relax();
        if (number != errand.sender) arch::wake(number);
    }
    serve_until([&] { return load_shared<Order::acquire>(errand.unfinished) == 0; });
}

void wait_for_jobs() {
    serve_until([] { return false; });
    __builtin_unreachable();
}

} // namespace smp
