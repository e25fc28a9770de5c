// The textbook's exercise: run a string of page references in a fixed number of frames, and count
// the faults. This file plays the parts of the MMU and of the mechanism, for any policy.
//
//     Simulation<fifo::Policy> simulation(exercise, workspace);
//     while (!simulation.is_done()) draw(simulation.step());
export module mm.replace:simulation;
import :policy;

export namespace mm::replace {

using PageNumber = uint32_t;
constexpr PageNumber no_page = ~PageNumber{0};

struct Exercise {
    std::span<const PageNumber> references;
    size_t pages;  // every reference is less than this
    size_t frames; // at least 1
};

/// What one reference did.
struct Step {
    PageNumber page;
    Frame frame;
    bool is_fault;
    PageNumber evicted = no_page;
};

/// P is a ReplacementPolicy or a yardstick.
template <class P>
class Simulation final : AccessedBits {
public:
    /// What a frame holds.
    struct Contents {
        PageNumber page = no_page;
        bool is_accessed = false;
    };

    /// The size of the workspace that the constructor needs.
    static constexpr size_t words_for(const Exercise& exercise) {
        return words<Contents>(exercise.frames) + words<typename P::Page>(exercise.frames) +
               words<Pte>(exercise.pages) + words<size_t>(exercise.references.size());
    }

    /// Any further arguments go to the policy's constructor.
    Simulation(const Exercise& exercise, std::span<uint64_t> workspace, auto... arguments)
        : references_(exercise.references), frames_(take<Contents>(workspace, exercise.frames)),
          table_(take<Pte>(workspace, exercise.pages)),
          next_uses_(take<size_t>(workspace, references_.size())),
          policy_(take<typename P::Page>(workspace, exercise.frames), *this, arguments...) {
        for (size_t time = references_.size(); time-- > 0;)
            next_uses_[time] = std::exchange(table_[references_[time]].first_use, time);
    }
    Simulation(const Simulation&) = delete;
    Simulation& operator=(const Simulation&) = delete;

    bool is_done() const { return time_ == references_.size(); }

    /// Makes the next reference.
    Step step() {
        const PageNumber page = references_[time_];
        const Pte& pte = table_[page];
        const bool is_fault = !pte.is_present;
        const PageNumber evicted = is_fault ? handle_fault(page) : no_page;
        frames_[pte.frame].is_accessed = true;
        if constexpr (requires { &P::referenced; })
            policy_.referenced(pte.frame, next_uses_[time_]);
        ++time_;
        return {page, pte.frame, is_fault, evicted};
    }

    /// Makes all the remaining references.
    void finish() {
        while (!is_done()) step();
    }

    std::span<const Contents> frames() const { return frames_; }
    const P& policy() const { return policy_; }

    /// Textbooks count every fault. A page's first fault reads nothing, so it is not a page-in.
    size_t faults() const { return faults_; }
    size_t page_ins() const { return page_ins_; }

private:
    struct Pte {
        bool is_present = false;
        Frame frame = 0;
        Shadow shadow = no_shadow;
        size_t first_use = ~size_t{0};
    };

    /// Returns the page that was evicted, if any. Frames fill in order, as in the textbooks.
    PageNumber handle_fault(PageNumber page) {
        const Victim victim = faults_ < frames_.size() ? Victim{Frame(faults_)} : policy_.evict();
        const PageNumber evicted = std::exchange(frames_[victim.frame], Contents{page}).page;
        if (evicted != no_page) {
            table_[evicted].is_present = false;
            table_[evicted].shadow = victim.shadow;
        }
        Pte& pte = table_[page];
        pte.is_present = true;
        pte.frame = victim.frame;
        policy_.insert(pte.frame, pte.shadow);
        ++faults_;
        if (time_ != pte.first_use) ++page_ins_;
        return evicted;
    }

    bool test_and_clear(Frame frame) override {
        return std::exchange(frames_[frame].is_accessed, false);
    }

    template <class T>
    static constexpr size_t words(size_t count) {
        return (count * sizeof(T) + sizeof(uint64_t) - 1) / sizeof(uint64_t);
    }

    /// Makes an array from the start of the workspace.
    template <class T>
    static std::span<T> take(std::span<uint64_t>& workspace, size_t count) {
        const std::span<T> array{reinterpret_cast<T*>(workspace.data()), count};
        workspace = workspace.subspan(words<T>(count));
        for (T& element : array) std::construct_at(&element);
        return array;
    }

    std::span<const PageNumber> references_;
    std::span<Contents> frames_;
    std::span<Pte> table_;
    std::span<size_t> next_uses_; // for each reference, when its page is used again
    P policy_;
    size_t time_ = 0;
    size_t faults_ = 0;
    size_t page_ins_ = 0;
};

} // namespace mm::replace
