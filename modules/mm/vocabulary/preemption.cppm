// Long work in short steps. A kernel holds its interrupts off while it is in an allocator, so one
// that maps, copies or merges a great deal calls pause() now and then, and the kernel lets them in.
//
// An interrupt's handler may use the very allocator that paused. So pause only where every
// invariant holds, and trust nothing afterwards that was read before.
export module mm.vocabulary:pause;
import support;
import :address;

export namespace mm {

/// A heap that may be called again while it waits for its source, or is in pause(). It says so with
/// `reentrant = true`; a host lets no one into any other heap.
template <class A>
concept Reentrant = requires { requires A::reentrant; };

using PauseHandler = void (*)();

/// Returns the handler that it replaces. With none set, pause() does nothing.
PauseHandler set_pause_handler(PauseHandler handler);

void pause();

/// Pauses at every Nth step of a loop.
template <unsigned N>
class Pace {
public:
    inline void step() {
        if (++steps_ % N == 0) pause();
    }

private:
    unsigned steps_ = 0;
};

/// For either side of a step that fills a bit for each of `pages`, and cannot be cut in two.
inline void pause_if_many(size_t pages) {
    if (pages > 1024) pause();
}

/// memcpy with pauses. The ranges may overlap if `to` is the lower.
inline void copy(void* to, const void* from, size_t size) {
    const size_t step = std::min<size_t>(16 * kib, address_of(from) - address_of(to));
    size_t done = 0;
    for (; size - done > step; done += step) {
        __builtin_memcpy(pointer_to(address_of(to) + done), pointer_to(address_of(from) + done),
                         step);
        pause();
    }
    __builtin_memcpy(pointer_to(address_of(to) + done), pointer_to(address_of(from) + done),
                     size - done);
}

} // namespace mm
