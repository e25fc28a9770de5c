// Giving unused memory back. It comes down in steps:
//
//     the threads' caches -> the depot -> the heap -> warm pages -> Linux
//
// The library starts no thread of its own, so memory ages during the program's calls.
export module process.upkeep;
import mm.kmalloc;
import process;

namespace process {

using mm::configured::heap, mm::configured::Strategy;

constinit uint64_t last_ageing = 0;

export Pages& pages(const Lock& held) { return Host::source.open(held); }

/// Makes warm pages of all that is free. The debug heap's quarantine is left as it is.
export void collect(const Lock& held) {
    mm::configured::drain_caches(held);
    mm::trim(mm::layer<Strategy>(heap.open(held)));
}

/// A cache in use fills again at once. What stays free is discarded when the next period ends.
void age() {
    const Lock lock;
    const uint64_t now = system::milliseconds();
    const uint64_t periods = (now - last_ageing) / policy::ageing_milliseconds;
    if (periods == 0) return; // another thread was quicker
    mm::store_shared(last_ageing, now);
    collect(lock);
    pages(lock).age();
    if (periods > 1) pages(lock).age();
}

export void age_if_due() {
    if (system::milliseconds() - mm::load_shared(last_ageing) >= policy::ageing_milliseconds) age();
}

/// Returns `attempt()`. If that is null, it first frees `size` bytes of addresses and tries again.
export template <class Attempt>
void* or_with_room(const Lock& held, size_t size, Attempt attempt) {
    if (void* block = attempt()) return block;
    collect(held);
    pages(held).make_room(size);
    return attempt();
}

} // namespace process
