// How many owners each frame has, for frames that are shared, as by copy on write.
//
//     take frame 7 from its allocator     count(7) is 1
//     share(7)                            count(7) is 2
//     drop(7)                             false: the other owner still has it
//     drop(7)                             true: give it back to its allocator
//
// It stores only the owners beyond the first. So taking a frame needs no call here, and whether a
// frame is taken at all is for its allocator to say.
//
// Cost: two bytes a frame. It takes no lock.
export module mm.owners;
import support;

export namespace mm {

class Owners {
public:
    using Count = uint16_t;
    static constexpr unsigned most = std::numeric_limits<Count>::max();

    constexpr Owners() = default;

    /// `storage` has a Count of zero for each frame.
    constexpr explicit Owners(Count* storage) : others_(storage) {}

    constexpr unsigned count(size_t frame) const { return others_[frame] + 1U; }
    constexpr bool is_shared(size_t frame) const { return others_[frame] != 0; }

    /// Adds an owner, and returns how many there are; or adds none and returns 0, if it has `most`.
    [[nodiscard]] constexpr unsigned share(size_t frame) {
        if (count(frame) == most) return 0;
        ++others_[frame];
        return count(frame);
    }

    /// Takes an owner away. True if that was the last, who must now free the frame.
    [[nodiscard]] constexpr bool drop(size_t frame) {
        if (!is_shared(frame)) return true;
        --others_[frame];
        return false;
    }

private:
    Count* others_ = nullptr;
};

} // namespace mm
