// S3-FIFO (Yang, Zhang, Qiu, Yue and Vinayak, 2023): most pages are used only once, so a new page
// has to prove itself before it may push out an old one. There are three FIFO queues:
//
//     new page --> small, a tenth of memory --- used again ---> main --+--> evicted
//                    |                                         ^  ^    |
//                    +--> evicted, and a ghost -- faults soon -+  +----+ used again
//
// With three frames, the front of each queue on the left, and * for an accessed bit:
//
//     reference   small    main
//     1 2 3       1  2 3
//     1           1* 2 3           a hit
//     4           3  4     1       1 moves to main; 2 is evicted, and becomes a ghost
//     2           4        1 2     3 is evicted; the ghost goes straight to main
//     5 6 7       7        1 2     a scan passes through small, and leaves main alone
//
// The ghost queue is not stored. A ghost's shadow is its serial number, and it counts as in the
// queue until as many ghosts have followed it as main has room for.
//
// The paper counts a page's hits, and takes one off each time that the page goes round main. A
// kernel sees at most one hit in each round, so the count is just the accessed bit.
//
// Cost: constant time on average, and 12 bytes for each frame. When the working set moves, most of
// its new pages fault twice before they reach main, where CLOCK would have kept them at once.
export module mm.replace.s3fifo;
export import mm.replace;

export namespace mm::replace::s3fifo {

class Algorithm {
public:
    static constexpr std::string_view name = "s3fifo";

    struct Page : Links {
        bool is_in_main;
    };

    Algorithm(std::span<Page> pages, AccessedBits& bits)
        : pages_(pages), small_(pages), main_(pages), bits_(bits) {}

    void insert(Frame frame, Shadow shadow) {
        if (is_ghost(shadow))
            enter_main(frame);
        else
            enter_small(frame);
    }

    Victim evict() {
        while (!small_.is_empty() && small_.size() >= size() / small_share) {
            const Frame frame = small_.pop_front();
            if (!bits_.test_and_clear(frame)) return {frame, ++newest_ghost_};
            enter_main(frame);
        }
        while (bits_.test_and_clear(main_.front())) main_.rotate();
        return {main_.pop_front()};
    }

    /// Small drains into main meanwhile, or its last tenth would never be offered.
    void put_back(Frame frame) {
        if (!small_.is_empty()) enter_main(small_.pop_front());
        enter_main(frame);
    }

    void remove(Frame frame) { (pages_[frame].is_in_main ? main_ : small_).remove(frame); }
    size_t size() const { return small_.size() + main_.size(); }

    bool check() const {
        return small_.check([](const Page& page) { return !page.is_in_main; }) &&
               main_.check([](const Page& page) { return page.is_in_main; });
    }

private:
    /// As in the paper, small gets one frame in ten.
    static constexpr size_t small_share = 10;

    bool is_ghost(Shadow shadow) const {
        return shadow != no_shadow && newest_ghost_ - shadow < size() - size() / small_share;
    }

    void enter_small(Frame frame) {
        pages_[frame].is_in_main = false;
        small_.push_back(frame);
    }

    void enter_main(Frame frame) {
        pages_[frame].is_in_main = true;
        main_.push_back(frame);
    }

    std::span<Page> pages_;
    Queue<Page> small_;
    Queue<Page> main_;
    AccessedBits& bits_;
    Shadow newest_ghost_ = no_shadow;
};

using Policy = WithGrace<Algorithm>;

static_assert(ReplacementPolicy<Policy>);

} // namespace mm::replace::s3fifo
