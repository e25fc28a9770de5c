// The partition :high when there is no PAE. high.cppm says what each name does.
export module memory:high;
import boot;
import :machine;

export namespace memory {

using Frame = mm::Physical;

struct HighFrames {
    static inline void init(boot::MemoryMap& /*map*/) {}
    static constexpr Frame take(size_t /*count*/) { return {}; }
    static constexpr bool has(Frame /*frame*/) { return false; }
    static inline void give_back(Frame /*first*/, size_t /*count*/) {}
    static constexpr uint64_t end() { return 0; }
    static constexpr FrameCounts counts() { return {}; }
    static inline void walk_free(auto /*visit*/) {}
    static constexpr bool check() { return true; }
};

} // namespace memory
