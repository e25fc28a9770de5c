// CLOCK, or second chance (Corbato, 1968): FIFO that spares the pages that are in use.
//
// The pages form a circle, with a hand that points to the oldest. If that page's accessed bit is
// set, the hand clears it and moves on. The first page whose bit is clear is the victim: it has not
// been used for a whole turn of the hand.
//
// With three frames, the page under the hand on the left, and * for an accessed bit:
//
//     reference   circle
//     1 2 3       1* 2* 3*    the access that faults sets the bit too
//     4           2  3  4*    the hand clears all three bits, comes back to 1, and evicts it
//     2           2* 3  4*    a hit
//     5           4* 2  5*    2 gets a second chance, and 3 is evicted
//
// Cost: 8 bytes for each frame. One eviction may pass every page, but each step clears a bit that a
// reference has set, so the average is constant.
//
// CLOCK is close to LRU, and shares its weaknesses. One pass over many pages pushes out all the
// others, and a loop that is a little larger than memory faults on every page.
export module mm.replace.clock;
export import mm.replace;

export namespace mm::replace::clock {

class Policy {
public:
    static constexpr std::string_view name = "clock";
    using Page = Links;

    Policy(std::span<Page> pages, AccessedBits& bits) : circle_(pages), bits_(bits) {}

    void insert(Frame frame, Shadow) { circle_.push_back(frame); }

    Victim evict() {
        while (bits_.test_and_clear(circle_.front())) circle_.rotate();
        return {circle_.pop_front()};
    }

    void put_back(Frame frame) { circle_.push_back(frame); }
    void remove(Frame frame) { circle_.remove(frame); }
    size_t size() const { return circle_.size(); }
    bool check() const { return circle_.check(); }

private:
    Queue<Page> circle_;
    AccessedBits& bits_;
};

static_assert(ReplacementPolicy<Policy>);

} // namespace mm::replace::clock
