// Returns unused memory to Linux over time, like jemalloc's decay. A freed block passes through
// these stages:
//
//     a thread's cache -> the depot -> the heap -> dirty pages -> Linux
//
// The library starts no background thread, so memory decays only during the program's own calls.
export module process.decay;
import mm.kmalloc;
import process;

namespace process {

using mm::configured::heap, mm::configured::Strategy;

constinit uint64_t last_decay = 0;

export Pages& pages(const Lock& held) { return Host::source.open(held); }

/// Drains the caches and trims the heap, which turns its free pages into dirty pages. The debug
/// heap's quarantine is left as it is.
export void drain_and_trim(const Lock& held) {
    mm::configured::drain_caches(held);
    mm::trim(mm::layer<Strategy>(heap.open(held)));
}

/// Ends a decay period. A cache that is in use refills at once. Pages that stay free are purged
/// when the next period ends.
void decay() {
    const Lock lock;
    const uint64_t now = system::milliseconds();
    const uint64_t periods = (now - last_decay) / policy::decay_milliseconds;
    if (periods == 0) return; // another thread was quicker
    mm::store_shared(last_decay, now);
    drain_and_trim(lock);
    pages(lock).decay();
    if (periods > 1) pages(lock).decay();
}

export void decay_if_due() {
    if (system::milliseconds() - mm::load_shared(last_decay) >= policy::decay_milliseconds) decay();
}

/// Returns `attempt()`. If that is null, it releases `size` bytes of address space and tries again.
export template <class Attempt>
void* retry_after_unmapping(const Lock& held, size_t size, Attempt attempt) {
    if (void* block = attempt()) return block;
    drain_and_trim(held);
    pages(held).make_room(size);
    return attempt();
}

} // namespace process
