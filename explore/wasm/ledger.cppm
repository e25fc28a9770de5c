// The blocks that a script holds. No allocator knows how much of a block was asked for, and some
// do not know their live blocks at all.
export module explore:ledger;
import mm;
import trace;
import :picture;

export namespace explore {

class Ledger {
public:
    /// Call it for each address that is printed, null or not, so that the labels agree with @N.
    void add(uintptr_t address, size_t size) {
        ++printed_;
        if (address != 0) append({printed_, address, size});
    }

    void remove(uintptr_t address) {
        for (size_t index = count_; index-- > 0;) {
            if (holdings_[index].address != address) continue;
            holdings_[index] = holdings_[--count_];
            return;
        }
    }

    /// Frames may be freed in any runs, so this may shorten or split what it touches.
    void remove_run(uintptr_t begin, uintptr_t end) {
        for (size_t index = count_; index-- > 0;) {
            const Holding run = holdings_[index];
            const uintptr_t run_end = run.address + run.size;
            if (run_end <= begin || end <= run.address) continue;
            holdings_[index] = holdings_[--count_];
            if (run.address < begin) append({run.label, run.address, begin - run.address});
            if (end < run_end) append({run.label, end, run_end - end});
        }
    }

    std::span<const Holding> holdings() const { return {holdings_.data(), count_}; }

private:
    void append(const Holding& holding) {
        if (count_ < holdings_.size()) holdings_[count_++] = holding;
    }

    /// A command adds at most one, and page/limits.js allows no more commands than this.
    std::array<Holding, 10'000> holdings_{};
    size_t count_ = 0;
    size_t printed_ = 0;
};

constinit Ledger ledger;

/// A trace keeps its blocks here instead, by their ids.
constinit std::span<trace::Slot> trace_slots;

/// A call that the allocator has refused as misuse leaves the ledger as it is.
constinit bool was_misuse = false;

} // namespace explore
