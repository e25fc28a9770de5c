// A replacement policy to start from: generalized CLOCK. modules/mm.replace/policy.cppm says what
// each function must do.
//
// Each page has some credit. When the hand finds a page's accessed bit set, the page earns one, and
// otherwise it pays one. The victim is the first page that cannot pay.
//
// With three frames, the page under the hand on the left, and each page's credit after a colon:
//
//     reference   circle
//     1 2 3       1:0 2:0 3:0
//     1 4         3:0 1:1 4:0    1 has been used again, so 2 is evicted
//     5 6         5:0 1:0 6:0    3 and 4 are evicted, and 1 pays to stay
//
// Things to try: give new pages some credit, or return a shadow from evict() and reward the pages
// that come back soon. `make compare PROGRAM=bench/pressure.c ARGS=scan` shows what that changes.
export module mm.replace.mypolicy;
export import mm.replace;

export namespace mm::replace::mypolicy {

class Algorithm {
public:
    static constexpr std::string_view name = "mypolicy";

    struct Page : Links {
        uint32_t credit;
    };

    Algorithm(std::span<Page> pages, AccessedBits& bits)
        : pages_(pages), circle_(pages), bits_(bits) {}

    void insert(Frame frame, Shadow) {
        pages_[frame].credit = 0;
        circle_.push_back(frame);
    }

    Victim evict() {
        for (;; circle_.rotate()) {
            uint32_t& credit = pages_[circle_.front()].credit;
            if (bits_.test_and_clear(circle_.front()))
                credit = std::min(credit + 1, max_credit);
            else if (credit > 0)
                --credit;
            else
                return {circle_.pop_front()};
        }
    }

    void put_back(Frame frame) { circle_.push_back(frame); }
    void remove(Frame frame) { circle_.remove(frame); }
    size_t size() const { return circle_.size(); }
    bool check() const { return circle_.check(); }

private:
    /// Without a limit, a page that was once busy would stay long after its last use.
    static constexpr uint32_t max_credit = 3;

    std::span<Page> pages_;
    Queue<Page> circle_;
    AccessedBits& bits_;
};

/// WithGrace clears the accessed bit that a page's first use sets. Try it without, too.
using Policy = WithGrace<Algorithm>;

static_assert(ReplacementPolicy<Policy>);

} // namespace mm::replace::mypolicy
