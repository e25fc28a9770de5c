// Two policies that no kernel can have, against which the real ones are measured. Both are told of
// every reference, and not only of faults, so they run only in a Simulation.
export module mm.replace:yardsticks;
import :policy;
import :queue;

export namespace mm::replace {

/// Least recently used: the victim is the page whose last use is furthest in the past.
class Lru {
public:
    static constexpr std::string_view name = "lru";
    using Page = Links;

    Lru(std::span<Page> pages, AccessedBits&) : queue_(pages) {}

    void insert(Frame frame, Shadow) { queue_.push_back(frame); }
    Victim evict() { return {queue_.pop_front()}; }

    void referenced(Frame frame, size_t /*next_use*/) {
        queue_.remove(frame);
        queue_.push_back(frame);
    }

private:
    Queue<Page> queue_;
};

/// Belady's optimum: the victim is the page whose next use is furthest in the future. No policy has
/// fewer faults. A simulation evicts only when every frame is full, so this searches them all.
class Opt {
public:
    static constexpr std::string_view name = "opt";
    struct Page {
        size_t next_use;
    };

    Opt(std::span<Page> pages, AccessedBits&) : pages_(pages) {}

    void insert(Frame, Shadow) {}

    Victim evict() {
        Frame victim = 0;
        for (Frame frame = 1; frame < pages_.size(); ++frame)
            if (pages_[frame].next_use > pages_[victim].next_use) victim = frame;
        return {victim};
    }

    void referenced(Frame frame, size_t next_use) { pages_[frame].next_use = next_use; }

private:
    std::span<Page> pages_;
};

} // namespace mm::replace
