module smp;

namespace smp {
namespace {

using mm::load_shared, mm::Order;

struct Request {
    Job job;
    size_t sender;
    size_t unfinished;
};

constinit std::array<Request*, arch::max_processors> mailboxes{};

/// A waiting processor still runs jobs, so the processor that it waits for can send it one without
/// a deadlock.
template <class IsDone>
void run_jobs_until(IsDone is_done) {
    const arch::InterruptsOff between_check_and_sleep;
    while (!is_done()) {
        Request* request =
            __atomic_exchange_n(&mailboxes[arch::processor_number()], nullptr, __ATOMIC_ACQUIRE);
        if (!request) {
            arch::sleep_until_interrupt();
            continue;
        }
        const size_t sender = request->sender; // the sender frees the request once it is finished
        arch::enable_interrupts();
        request->job.run(request->job.context);
        arch::disable_interrupts();
        __atomic_fetch_sub(&request->unfinished, 1, __ATOMIC_RELEASE);
        if (sender != arch::processor_number()) arch::wake(sender);
    }
}

} // namespace

void run_job(size_t first, size_t end, Job job) {
    Request request{job, arch::processor_number(), end - first};
    for (size_t number = first; number < end; ++number) {
        for (Request* empty = nullptr; !__atomic_compare_exchange_n(
                 &mailboxes[number], &empty, &request, false, __ATOMIC_RELEASE, __ATOMIC_RELAXED);
             empty = nullptr)
            arch::relax();
        if (number != request.sender) arch::wake(number);
    }
    run_jobs_until([&] { return load_shared<Order::acquire>(request.unfinished) == 0; });
}

void wait_for_jobs() {
    run_jobs_until([] { return false; });
    __builtin_unreachable();
}

} // namespace smp
