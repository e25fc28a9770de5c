// A first-in, first-out queue of resident pages, from which a page can also leave in the middle.
// It serves as a clock too: the front is the page under the hand, and rotate() advances the hand.
export module mm.replace:queue;
import :policy;

export namespace mm::replace {

/// The start of a policy's metadata for a page. A page is in at most one queue.
struct Links {
    Frame next;
    Frame previous;
};

/// The pages are linked in a circle, so the back of the queue is the front's `previous`.
template <class Page>
class Queue {
public:
    explicit Queue(std::span<Page> pages) : pages_(pages) {}

    size_t size() const { return size_; }
    bool is_empty() const { return size_ == 0; }

    // These three need a queue that is not empty.
    Frame front() const { return front_; }
    void rotate() { front_ = pages_[front_].next; }
    Frame pop_front() {
        const Frame frame = front_;
        remove(frame);
        return frame;
    }

    void push_back(Frame frame) {
        if (size_++ == 0) front_ = pages_[frame].previous = frame;
        link(pages_[front_].previous, frame);
        link(frame, front_);
    }

    void remove(Frame frame) {
        if (frame == front_) rotate();
        link(pages_[frame].previous, pages_[frame].next);
        --size_;
    }

    /// Whether the links form one circle of size() pages, and `belongs(page)` holds for each.
    bool check(auto belongs) const {
        Frame frame = front_;
        for (size_t left = size_; left > 0; --left) {
            const Frame next = pages_[frame].next;
            if (next >= pages_.size() || pages_[next].previous != frame) return false;
            if (!belongs(pages_[frame]) || (next == front_) != (left == 1)) return false;
            frame = next;
        }
        return true;
    }

    bool check() const {
        return check([](const Page&) { return true; });
    }

private:
    void link(Frame first, Frame second) {
        pages_[first].next = second;
        pages_[second].previous = first;
    }

    std::span<Page> pages_;
    Frame front_ = 0;
    size_t size_ = 0;
};

} // namespace mm::replace
