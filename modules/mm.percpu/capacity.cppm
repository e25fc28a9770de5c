// Chooses how many blocks a magazine holds. Large magazines take the lock less often, and small
// ones tie up less memory. So a CPU's magazines start small, and their capacity doubles whenever it
// proves too small, up to a batch. tcmalloc calls this slow start. The caller must hold the lock.
export module mm.percpu:capacity;
import mm;
import :limits;

namespace mm::percpu {

template <class Sizes, Limits L>
class CapacityPolicy {
public:
    /// The result may be 0. A freed block of such a class is not cached until the CPU has also
    /// allocated from that class.
    static size_t initial(size_t size_class) { return Sizes::batch_of(size_class) / L.slow_start; }

    /// Returns the next capacity for magazines that have proved too small.
    size_t grown(size_t size_class, size_t capacity) const {
        const size_t wanted = may_grow() ? std::max<size_t>(2 * capacity, 1) : capacity;
        return std::clamp<size_t>(wanted, initial(size_class), Sizes::batch_of(size_class));
    }

    bool may_grow() const { return L.shelf_bytes == 0 || 2 * bytes_ < L.shelf_bytes; }

    void note_change(size_t size_class, size_t old_capacity, size_t capacity) {
        if (L.shelf_bytes == 0) return;
        bytes_ -= std::min(bytes_, old_capacity * Sizes::size_of(size_class));
        bytes_ += capacity * Sizes::size_of(size_class);
    }

    /// Call this after a drain. It also stops counting the magazines that were lost in a fork.
    void clear() { bytes_ = 0; }

private:
    size_t bytes_ = 0; // the total capacity of one magazine from every pair
};

} // namespace mm::percpu
