// Starting the other processors, and giving them work. There is no scheduler: a processor sleeps
// until it has a job, and runs that to its end.
export module smp;
import arch;
import boot;
import mm;

export namespace smp {

/// Reads the ACPI tables, and reserves a low page for the trampoline. Call it before the frame
/// allocator starts.
void find_processors(boot::Info& info);

/// Prints a message for any processor that it cannot start.
void start_processors();

inline size_t count() { return arch::running_processors(); }

struct Job {
    void (*run)(void* context);
    void* context;
};

/// Runs a job on each processor from `first` up to `end` at once, and waits for all of them.
void run_job(size_t first, size_t end, Job job);

template <class Action>
void run_on_each(size_t first, size_t end, Action action) {
    run_job(first, end, {[](void* self) { (*static_cast<Action*>(self))(); }, &action});
}

template <class Action>
void run_on(size_t processor, Action action) {
    run_on_each(processor, processor + 1, action);
}

} // namespace smp

namespace smp {

[[noreturn]] void wait_for_jobs();

} // namespace smp
