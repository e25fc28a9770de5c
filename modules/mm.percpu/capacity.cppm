// How many blocks a shelf's batches have. A long batch spares the lock, and a short one memory, so
// each starts short and doubles whenever it proves too short. It is used under the lock.
export module mm.percpu:lengths;
import mm;
import :limits;

namespace mm::percpu {

template <class Sizes, Limits L>
class Lengths {
public:
    /// It may be 0: a large block is then not cached until its size has been asked for.
    static size_t first(size_t index) { return Sizes::batch_of(index) / L.slow_start; }

    /// What follows a length that has proved too short.
    size_t next(size_t index, size_t length) const {
        const size_t grown = may_grow() ? std::max<size_t>(2 * length, 1) : length;
        return std::clamp<size_t>(grown, first(index), Sizes::batch_of(index));
    }

    /// A shelf has two batches.
    bool may_grow() const { return L.shelf_bytes == 0 || 2 * bytes_ < L.shelf_bytes; }

    void note_change(size_t index, size_t old_length, size_t length) {
        if (L.shelf_bytes == 0) return;
        bytes_ -= std::min(bytes_, old_length * Sizes::size_of(index));
        bytes_ += length * Sizes::size_of(index);
    }

    /// After a drain. That also forgets the shelves that a fork has dropped.
    void clear() { bytes_ = 0; }

private:
    size_t bytes_ = 0; // of one batch of every shelf
};

} // namespace mm::percpu
