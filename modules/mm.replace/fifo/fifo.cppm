// FIFO: the victim is the page that has been resident longest.
//
// With three frames, and the oldest page on the left:
//
//     reference   queue
//     1 2 3       1 2 3     three faults
//     1           1 2 3     a hit, of which FIFO learns nothing
//     4           2 3 4     1 is evicted, although it has just been used
//     1           3 4 1     so it faults again
//
// More memory can make FIFO worse, which is Belady's anomaly: 1 2 3 4 1 2 5 1 2 3 4 5 has nine
// faults in three frames, and ten in four.
//
// Cost: constant time, and 8 bytes for each frame. Choose it only as a baseline.
export module mm.replace.fifo;
export import mm.replace;

export namespace mm::replace::fifo {

class Policy {
public:
    static constexpr std::string_view name = "fifo";
    using Page = Links;

    Policy(std::span<Page> pages, AccessedBits&) : queue_(pages) {}

    void insert(Frame frame, Shadow) { queue_.push_back(frame); }
    Victim evict() { return {queue_.pop_front()}; }

    void put_back(Frame frame) { queue_.push_back(frame); }
    void remove(Frame frame) { queue_.remove(frame); }
    size_t size() const { return queue_.size(); }
    bool check() const { return queue_.check(); }

private:
    Queue<Page> queue_;
};

static_assert(ReplacementPolicy<Policy>);

} // namespace mm::replace::fifo
