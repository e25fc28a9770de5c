// Fault injection, after Linux's failslab: it makes requests fail on purpose, to test error
// handling.
export module mm.debug:faults;
import mm;

export namespace mm::debug {

class FaultPlan {
public:
    /// Fails the Nth request from now, once. 0 fails none.
    void fail_nth(uint32_t n) {
        *this = {};
        countdown_ = n;
    }

    /// Fails a percentage of the requests. The same seed fails the same requests.
    void fail_share(uint32_t percent, uint32_t seed) {
        *this = {};
        percent_ = percent;
        random_.emplace(seed);
    }

    /// Counts one request, and returns whether it should fail.
    inline bool strikes() {
        const bool fails = countdown_ == 1 || (random_ && random_->below(100) < percent_);
        if (countdown_ != 0) --countdown_;
        injected_ += fails ? 1 : 0;
        return fails;
    }

    /// The number of failures since the last call of fail_nth() or fail_share().
    uint32_t injected() const { return injected_; }

private:
    uint32_t countdown_ = 0;
    uint32_t percent_ = 0;
    uint32_t injected_ = 0;
    std::optional<support::Random> random_;
};

/// Wraps a heap or an allocator of frames.
template <Allocator Inner>
class Faulty : public Wrapper<Inner> {
public:
    using Wrapper<Inner>::Wrapper;
    using Wrapper<Inner>::deallocate;
    using Address = Inner::Address;
    static constexpr bool reentrant = Reentrant<Inner>;

    Address allocate(size_t size, size_t align) {
        return plan.strikes() ? Address{} : this->inner().allocate(size, align);
    }

    void* reallocate(void* block, size_t size)
        requires Heap<Inner>
    {
        return plan.strikes() ? nullptr : mm::reallocate(this->inner(), block, size);
    }

    Physical allocate_below(size_t size, size_t align, Physical ceiling)
        requires FreesRuns<Inner>
    {
        return plan.strikes() ? Physical{} : this->inner().allocate_below(size, align, ceiling);
    }

    void deallocate(Address first, size_t size)
        requires FreesRuns<Inner>
    {
        this->inner().deallocate(first, size);
    }

    FaultPlan plan;
};

} // namespace mm::debug
