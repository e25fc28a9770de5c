// Full batches that one processor has freed and any may take. It is used under the lock. When it is
// over its limits, it gives up the batches of one size after another. It saves up to a tenth of
// the instructions even on one processor.
//
// A cached block keeps its page from going back. With Limits::follows_demand, the depot therefore
// holds only what is likely to be asked for again. Each size has an allowance, which starts at 0:
//   - It grows by one when a batch is asked for and there is none.
//   - It falls by one when a batch is offered and the size has its allowance already.
//   - It falls to what the size holds when the depot is over its limits.
// So a size that is freed but never asked for gets no room, and a program that frees much more
// than the depot can hold leaves it empty.
export module mm.percpu:depot;
import mm;
import :limits;
import :shelf;

namespace mm::percpu {

/// Batches that it does not keep go to the caller's `leavers`.
template <class Sizes, Limits L>
class Depot {
public:
    bool wants(size_t index) const { return !L.follows_demand || bins_[index].allowance != 0; }

    /// Null if it has none.
    Link* withdraw(size_t index) {
        if (bins_[index].count != 0) return pop(index);
        if (L.follows_demand) ++bins_[index].allowance;
        return nullptr;
    }

    /// The size must be one that it wants.
    void deposit(size_t index, Link* batch, Batches& leavers) {
        Bin& bin = bins_[index];
        if (L.follows_demand && bin.count == bin.allowance) {
            --bin.allowance;
            leavers.push(pop(index));
            leavers.push(batch);
            return;
        }
        push(index, batch);
        while (batches_ > L.depot_batches || bytes_ > L.depot_bytes) evict(leavers);
    }

    void clear(Batches& leavers) {
        for (size_t index = 0; index < Sizes::count; ++index) {
            while (bins_[index].count != 0) leavers.push(pop(index));
            bins_[index].allowance = 0;
        }
    }

private:
    struct Bin {
        Batches batches;
        size_t count = 0;
        size_t allowance = 0;
    };

    /// 0 where the limit on batches bounds their bytes already, as in a kernel: that saves 3%.
    static size_t bytes_of(size_t index) {
        constexpr size_t largest_batch = std::max(L.batch_bytes, 2 * L.largest);
        if (L.depot_bytes >= L.depot_batches * largest_batch) return 0;
        return Sizes::batch_of(index) * Sizes::size_of(index);
    }

    void push(size_t index, Link* batch) {
        bins_[index].batches.push(batch);
        ++bins_[index].count;
        ++batches_;
        bytes_ += bytes_of(index);
    }

    Link* pop(size_t index) {
        --bins_[index].count;
        --batches_;
        bytes_ -= bytes_of(index);
        return bins_[index].batches.pop();
    }

    void evict(Batches& leavers) {
        while (bins_[hand_].count == 0) hand_ = hand_ + 1 == Sizes::count ? 0 : hand_ + 1;
        leavers.push(pop(hand_));
        if constexpr (L.follows_demand) {
            for (Bin& bin : bins_) bin.allowance = bin.count;
        }
    }

    std::array<Bin, Sizes::count> bins_{};
    size_t batches_ = 0;
    size_t bytes_ = 0;
    size_t hand_ = 0;
};

} // namespace mm::percpu
