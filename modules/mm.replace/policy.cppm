// What a page replacement policy is. When memory is full, the policy chooses the victim: the
// resident page that has to leave. The mechanism in mm.space does everything else.
//
// A policy sees only what a kernel can see. It is told of each fault that makes a page resident. Of
// all the references that do not fault, it can learn one bit for each page: the accessed bit, which
// the MMU sets and the policy may clear.
//
// A policy keeps no record of an evicted page. It may sum up what it wants to remember in one word,
// which Linux calls a shadow entry. The mechanism stores that word with the page, and hands it back
// if the page returns.
export module mm.replace:policy;
export import support;

export namespace mm::replace {

/// A resident page is known by the number of its frame.
using Frame = uint32_t;

using Shadow = uint32_t;
constexpr Shadow no_shadow = 0;

struct Victim {
    Frame frame;
    Shadow shadow = no_shadow;
};

class AccessedBits {
public:
    /// Whether the page has been used since the last call for it, or else since it became resident.
    /// The access that faulted counts too, because the processor repeats it. This function must not
    /// call the policy.
    virtual bool test_and_clear(Frame frame) = 0;

protected:
    ~AccessedBits() = default;
};

/// Each call takes constant time on average, except for check(). None allocates, and none can fail.
template <class P>
concept ReplacementPolicy = requires(P policy, Frame frame, Shadow shadow, AccessedBits& bits,
                                     std::span<typename P::Page> pages) {
    { P::name } -> std::convertible_to<std::string_view>;

    // `pages` has the policy's metadata for each frame, and need not be initialized. The policy
    // is not told how many of those frames it will get to fill, because that varies.
    P(pages, bits);

    // A page has become resident. `shadow` is from its last eviction, or no_shadow. This may test
    // the accessed bits of other pages, but not that of the new one, which need not be mapped yet.
    policy.insert(frame, shadow);

    // A page that the policy holds has been freed or locked.
    policy.remove(frame);

    // Chooses a victim and removes it. The policy must hold at least one page.
    { policy.evict() } -> std::same_as<Victim>;

    // The victim that evict() has just returned cannot be evicted after all.
    policy.put_back(frame);

    // The number of pages that the policy holds.
    { policy.size() } -> std::same_as<size_t>;

    // Whether the metadata is consistent.
    { policy.check() } -> std::same_as<bool>;
};

/// If every victim is put back and no page is used meanwhile, a policy offers each of its pages
/// within `max_rounds * size()` calls of evict(). After that many, the caller may give up.
constexpr size_t max_rounds = 6;

} // namespace mm::replace
