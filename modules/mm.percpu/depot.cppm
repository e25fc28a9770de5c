// The depot holds full magazines that one CPU has freed and any CPU may take. It saves up to a
// tenth of the instructions even on one CPU. When it is over its limits, it evicts the magazines of
// one size class after another. The caller must hold the lock.
//
// A cached block keeps its page from being released. So with Limits::follows_demand, the depot
// keeps only what is likely to be requested again. Each class has a quota, which starts at 0:
//   - The quota grows by one when a CPU asks for a magazine and there is none.
//   - It falls by one when a CPU offers a magazine and the class is already at its quota.
//   - It falls to what the class holds when the depot is over its limits.
// So a class that is freed but never allocated gets no room, and a program that frees much more
// than the depot can hold leaves it empty.
export module mm.percpu:depot;
import mm;
import :limits;
import :magazine;

namespace mm::percpu {

/// Magazines that the depot does not keep go on `evicted`, for the caller to free to the heap.
template <class Sizes, Limits L>
class Depot {
public:
    bool accepts(size_t size_class) const {
        return !L.follows_demand || classes_[size_class].quota != 0;
    }

    /// Returns a full magazine, or null if there is none.
    CachedBlock* get(size_t size_class) {
        if (classes_[size_class].count != 0) return pop(size_class);
        if (L.follows_demand) ++classes_[size_class].quota;
        return nullptr;
    }

    /// The depot must accept the class, and the magazine must hold a whole batch.
    void put(size_t size_class, CachedBlock* magazine, MagazineStack& evicted) {
        PerClass& entry = classes_[size_class];
        if (L.follows_demand && entry.count == entry.quota) {
            --entry.quota;
            evicted.push(pop(size_class));
            evicted.push(magazine);
            return;
        }
        push(size_class, magazine);
        while (count_ > L.depot_batches || bytes_ > L.depot_bytes) evict_one(evicted);
    }

    void clear(MagazineStack& evicted) {
        for (size_t size_class = 0; size_class < Sizes::count; ++size_class) {
            while (classes_[size_class].count != 0) evicted.push(pop(size_class));
            classes_[size_class].quota = 0;
        }
    }

private:
    struct PerClass {
        MagazineStack magazines;
        size_t count = 0;
        size_t quota = 0;
    };

    /// Returns the bytes in a batch. If the limit on batches already bounds the bytes, as it does
    /// in a kernel, it returns 0 instead. Not counting them saves 3%.
    static size_t bytes_of(size_t size_class) {
        constexpr size_t largest_batch = std::max(L.batch_bytes, 2 * L.largest);
        if (L.depot_bytes >= L.depot_batches * largest_batch) return 0;
        return Sizes::batch_of(size_class) * Sizes::size_of(size_class);
    }

    void push(size_t size_class, CachedBlock* magazine) {
        classes_[size_class].magazines.push(magazine);
        ++classes_[size_class].count;
        ++count_;
        bytes_ += bytes_of(size_class);
    }

    CachedBlock* pop(size_t size_class) {
        --classes_[size_class].count;
        --count_;
        bytes_ -= bytes_of(size_class);
        return classes_[size_class].magazines.pop();
    }

    void evict_one(MagazineStack& evicted) {
        while (classes_[hand_].count == 0) hand_ = hand_ + 1 == Sizes::count ? 0 : hand_ + 1;
        evicted.push(pop(hand_));
        if constexpr (L.follows_demand) {
            for (PerClass& entry : classes_) entry.quota = entry.count;
        }
    }

    std::array<PerClass, Sizes::count> classes_{};
    size_t count_ = 0; // of magazines
    size_t bytes_ = 0;
    size_t hand_ = 0; // a clock hand: the class to evict from next
};

} // namespace mm::percpu
