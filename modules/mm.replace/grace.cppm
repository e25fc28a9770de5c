// Makes an accessed bit mean that a page has been used again.
//
// The papers assume that a new page starts with its bit clear. On a real MMU the access that
// faulted sets the bit, and a program that reads through the page goes on setting it for a while.
// Every page then looks as if it had been reused, and a policy that tells pages that are used once
// from pages that are used often becomes no better than CLOCK.
//
// WithGrace<P> holds each new page back for a grace period of a few faults. Then it clears the
// page's bit, and only then tells P of the page. The paper on LRU-K calls this the correlated
// reference period.
export module mm.replace:grace;
import :policy;

export namespace mm::replace {

template <ReplacementPolicy P>
class WithGrace {
public:
    static constexpr std::string_view name = P::name;
    using Page = P::Page;

    WithGrace(std::span<Page> pages, AccessedBits& bits) : policy_(pages, bits), bits_(bits) {}

    void insert(Frame frame, Shadow shadow) {
        admit_overdue();
        waiting_[count_++] = {frame, shadow};
    }

    Victim evict() {
        admit_overdue();
        return policy_.evict();
    }

    /// A caller that is refused victims must come to every page, so no page goes on waiting.
    void put_back(Frame frame) {
        policy_.put_back(frame);
        while (count_ > 0) admit_oldest();
    }

    void remove(Frame frame) {
        for (size_t index = 0; index < count_; ++index)
            if (waiting_[index].frame == frame) return erase(index);
        policy_.remove(frame);
    }

    size_t size() const { return policy_.size() + count_; }
    bool check() const { return count_ <= waiting_.size() && policy_.check(); }

private:
    /// In faults. It must outlast the first pass through a page, during which the other streams of
    /// a copy, a merge or a stencil fault too.
    static constexpr size_t longest_grace = 6;

    struct Arrival {
        Frame frame;
        Shadow shadow;
    };

    /// In a small memory the period is shorter, so that P still chooses among most of the pages.
    void admit_overdue() {
        while (count_ > std::min(longest_grace, size() / 4)) admit_oldest();
    }

    void admit_oldest() {
        const auto [frame, shadow] = waiting_.front();
        erase(0);
        bits_.test_and_clear(frame);
        policy_.insert(frame, shadow);
    }

    void erase(size_t index) {
        for (--count_; index < count_; ++index) waiting_[index] = waiting_[index + 1];
    }

    P policy_;
    AccessedBits& bits_;
    std::array<Arrival, longest_grace + 1> waiting_{}; // the oldest is first
    size_t count_ = 0;
};

} // namespace mm::replace
