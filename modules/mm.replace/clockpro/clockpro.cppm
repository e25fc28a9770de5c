// CLOCK-Pro (Jiang, Chen and Zhang, 2005): keep the pages whose uses are closest together, rather
// than those that were used last.
//
// A page is hot or cold, and only cold pages are evicted. A new page is cold, and starts a test
// period, which goes on even if the page is evicted. If the page is used again within that period,
// it becomes hot. The period ends once the hot hand has passed every page that was hot when it
// began, because each of those has then been used at least as often, or been made cold.
//
//     the cold hand   evicts a cold page, unless it has been used
//     the hot hand    makes an unused hot page cold, when there are too few cold pages
//
// The number of cold pages adapts. Each test that succeeds adds one, and each that fails takes one
// away. With many cold pages the policy is like CLOCK. With few, most of memory stays as it is,
// which is the best that can be done in a scan or a long loop.
//
// With three frames, the page under each hand on the left, and t for a page in its test period:
//
//     reference   hot     cold
//     1 2 3       1 2 3           pages that find a free frame start hot
//     4           2 3     4t      the hot hand makes 1 cold, and the cold hand evicts it
//     5 6         2 3     6t      a scan passes through one frame; 4 and 5 are still being tested
//     5           2 3 5           5 passes its test, so there should now be two cold pages
//     7           5       3 7t    the hot hand makes 2 and 3 cold, and 2 is evicted
//
// The paper keeps all pages on one clock, the evicted ones too. Here each hand has a queue of its
// own, and a page's place on that clock is a time. An evicted page takes its time along as its
// shadow. That needs no memory, so the paper's third hand, which drops evicted pages, is not
// needed.
//
// Cost: constant time on average, and 16 bytes for each frame. CLOCK does better on a program that
// always returns to the pages that it used last, such as quicksort.
export module mm.replace.clockpro;
export import mm.replace;

export namespace mm::replace::clockpro {

class Algorithm {
public:
    static constexpr std::string_view name = "clockpro";

    /// Counts the test periods that have begun. It may wrap around.
    using Time = Shadow;

    struct Page : Links {
        Time time; // when it joined its queue; no_shadow for a cold page that has had no test
        bool is_hot;
    };

    Algorithm(std::span<Page> pages, AccessedBits& bits)
        : pages_(pages), hot_(pages), cold_(pages), bits_(bits) {}

    void insert(Frame frame, Shadow shadow) {
        const bool found_free_frame = vacancies_ == 0;
        if (!found_free_frame) --vacancies_;

        if (is_in_test(shadow))
            pass_test(frame);
        else if (found_free_frame)
            make_hot(frame);
        else
            start_test(frame);
    }

    /// Runs the cold hand.
    Victim evict() {
        ++vacancies_;
        for (;;) {
            run_hot_hand();
            const Frame frame = cold_.pop_front();
            const Time time = pages_[frame].time;
            if (!bits_.test_and_clear(frame)) return {frame, time};
            if (is_in_test(time))
                pass_test(frame);
            else
                start_test(frame);
        }
    }

    void put_back(Frame frame) {
        --vacancies_;
        make_hot(frame);
    }

    void remove(Frame frame) { (pages_[frame].is_hot ? hot_ : cold_).remove(frame); }
    size_t size() const { return hot_.size() + cold_.size(); }

    bool check() const {
        return hot_.check([](const Page& page) { return page.is_hot; }) &&
               cold_.check([](const Page& page) { return !page.is_hot; });
    }

private:
    /// Each kind keeps at least one page in this many. The cold ones are all that a long loop
    /// loses, so there should be few. Being a share, they also bound how often the hot hand runs.
    static constexpr size_t least_share = 100;

    void run_hot_hand() {
        set_cold_target(cold_target_); // size() may have changed
        while (cold_.size() < cold_target_) {
            const Frame frame = hot_.pop_front();
            const Time tests_ended = pages_[frame].time - hot_hand_;
            hot_hand_ += tests_ended;
            if (bits_.test_and_clear(frame))
                make_hot(frame);
            else
                make_cold(frame, no_shadow);
            set_cold_target(cold_target_ - std::min<size_t>(tests_ended, cold_target_));
        }
    }

    void set_cold_target(size_t wanted) {
        const size_t least = std::max<size_t>(size() / least_share, 1);
        cold_target_ = std::max(std::min(wanted, size() - least), least);
    }

    /// Whether the test began after the time that the hot hand has reached.
    bool is_in_test(Time start) const {
        return start != no_shadow && now_ - start < now_ - hot_hand_;
    }

    void start_test(Frame frame) { make_cold(frame, ++now_); }

    /// The hot hand will count this test as a failure, like all the others that it passes, because
    /// it sees only their number. So a success adds two.
    void pass_test(Frame frame) {
        make_hot(frame);
        set_cold_target(cold_target_ + 2);
    }

    void make_hot(Frame frame) {
        pages_[frame].is_hot = true;
        pages_[frame].time = now_;
        hot_.push_back(frame);
    }

    void make_cold(Frame frame, Time time) {
        pages_[frame].is_hot = false;
        pages_[frame].time = time;
        cold_.push_back(frame);
    }

    std::span<Page> pages_;
    Queue<Page> hot_;
    Queue<Page> cold_;
    AccessedBits& bits_;
    Time now_ = 0;
    Time hot_hand_ = 0;
    size_t cold_target_ = 0;
    size_t vacancies_ = 0; // evictions whose frames no page has taken yet
};

using Policy = WithGrace<Algorithm>;

static_assert(ReplacementPolicy<Policy>);

} // namespace mm::replace::clockpro
