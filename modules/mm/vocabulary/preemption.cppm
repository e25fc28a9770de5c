// Preemption points keep interrupt latency low, much as cond_resched() does for scheduling latency
// in Linux. A kernel disables interrupts while it is inside an allocator. An allocator that maps,
// copies or coalesces a lot of memory therefore calls preemption_point() at intervals, and there
// the kernel may enable interrupts for a moment.
//
// An interrupt handler may call the same allocator that was preempted. So put a preemption point
// only where every invariant holds, and afterwards read again any state that was read before it.
export module mm.vocabulary:preemption;
import support;
import :address;

export namespace mm {

/// A heap that may be called again while it waits for its page source, or is at a preemption point.
/// It declares `reentrant = true`. A host never preempts any other heap.
template <class A>
concept Reentrant = requires { requires A::reentrant; };

using PreemptionHandler = void (*)();

/// Returns the previous handler. If no handler is set, preemption_point() does nothing.
PreemptionHandler set_preemption_handler(PreemptionHandler handler);

void preemption_point();

/// Counts the iterations of a loop, and makes every Nth a preemption point.
template <unsigned N>
class Pace {
public:
    inline void step() {
        if (++steps_ % N == 0) preemption_point();
    }

private:
    unsigned steps_ = 0;
};

/// Call this before and after a step that writes one bit for each of `pages` and cannot be split.
/// It is a preemption point only if that step is long.
inline void preemption_point_if_many(size_t pages) {
    if (pages > 1024) preemption_point();
}

/// memcpy with preemption points. The ranges may overlap if `to` is the lower address.
inline void copy(void* to, const void* from, size_t size) {
    const size_t step = std::min<size_t>(16 * kib, address_of(from) - address_of(to));
    size_t done = 0;
    for (; size - done > step; done += step) {
        __builtin_memcpy(pointer_to(address_of(to) + done), pointer_to(address_of(from) + done),
                         step);
        preemption_point();
    }
    __builtin_memcpy(pointer_to(address_of(to) + done), pointer_to(address_of(from) + done),
                     size - done);
}

} // namespace mm
