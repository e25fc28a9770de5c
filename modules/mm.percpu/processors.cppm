// Per-CPU data, like Linux's DEFINE_PER_CPU. Each CPU has its own copy, and uses it with no lock
// and no atomic read-modify-write. Yet a CPU that holds the lock can claim all the copies, for
// example to drain them. Two flags beside each copy keep the two sides apart:
//
//     the copy's owner                   the lock's holder
//     busy = 1                           wanted = 1
//     fence_self()                       fence_all()
//     if (!wanted) use the copy          wait until !busy, and use the copy
//     busy = 0                           wanted = 0
//
// This is Dekker's protocol. Each side stores and then loads, and the fences keep that order, so at
// least one side sees the other's flag. The owner's fence is on the fast path, so a host may make
// the fences asymmetric, as Linux's membarrier() does: if fence_all() interrupts every CPU, then
// fence_self() need only be a compiler barrier.
//
// A host whose fence_all() can fail returns a bool from it. After a failure the lock's holder
// cannot tell who is busy, so it claims only its own copy.
//
// An owner never waits while it is busy, so the holder's wait always ends.
export module mm.percpu:processors;
import mm;

export namespace mm::percpu {

/// A Pin is like Linux's get_cpu() with interrupts disabled: while it exists, the caller stays on
/// its CPU, and nothing else on that CPU uses the caches. A CPU whose number is `count` or more has
/// no cache. Lock is the lock of the shared allocator.
template <class H>
concept Host = requires(const H::Pin pin) {
    { H::count } -> std::convertible_to<size_t>;
    { pin.number() } -> std::convertible_to<size_t>;
    typename H::Lock;
    H::fence_self();
    H::fence_all();
    H::relax(); // one iteration of a spin-wait, like Linux's cpu_relax()
};

/// An atomic bool.
class Flag {
public:
    template <Order O>
    void store(bool value) {
        store_shared<O>(word_, value ? 1 : 0);
    }

    template <Order O>
    bool load() const {
        return load_shared<O>(word_) != 0;
    }

private:
    uint32_t word_ = 0;
};

/// A bookmark is a per-CPU or thread-local pointer to the caller's own copy. It saves computing
/// that address from the CPU's number. A host that serves only one set of caches may provide one.
/// The host must set it to null at first, and whenever the caller's number changes.
template <class H>
concept KeepsBookmark = requires(const H::Pin pin) {
    { pin.bookmark() } -> std::same_as<void*&>;
};

/// A model checker supplies a Flag of its own.
template <class H>
struct FlagOf {
    using Type = Flag;
};

template <class H>
    requires requires { typename H::Flag; }
struct FlagOf<H> {
    using Type = H::Flag;
};

/// Holds one `Local` for each CPU.
template <Host H, class Local>
class Processors {
    using Lock = H::Lock;

public:
    /// Returns `action(copy)` for the calling CPU's copy, with no lock. Returns false without
    /// running it if the CPU has no copy, or if the lock's holder has claimed it.
    /// Inlining this and use() early saves 4% of the instructions to take and free a frame.
    template <class Action>
    [[gnu::always_inline]] bool try_local(Action action) {
        const typename H::Pin pin;
        if constexpr (KeepsBookmark<H>) {
            return pin.bookmark() && use(*static_cast<Slot*>(pin.bookmark()), action);
        } else {
            const size_t number = pin.number();
            if (number >= H::count) [[unlikely]]
                return false;
            return use(slots_[number], action);
        }
    }

    /// Returns the calling CPU's copy, or null if it has none. The lock keeps other CPUs out, so no
    /// flag is needed. This also marks the copy as in use. Until then, claim_all() may assume that
    /// the copy is empty, and skip it.
    Local* local(const Lock& /*held*/, const H::Pin& pin) {
        const size_t number = pin.number();
        if (number >= H::count) return nullptr;
        in_use_ = std::max(in_use_, number + 1);
        if constexpr (KeepsBookmark<H>) pin.bookmark() = &slots_[number];
        return &slots_[number].local;
    }

    /// Call this if try_local() may put something in a copy that local() has never returned. That
    /// cannot happen with a bookmark, because only local() sets one.
    void mark_all_in_use(const Lock& /*held*/) {
        if constexpr (!KeepsBookmark<H>) in_use_ = H::count;
    }

    /// Calls `visit(copy)` for each CPU, while no CPU can use its own. `visit` must have no
    /// preemption point.
    template <class Visit>
    void for_each(const Lock& held, Visit visit) {
        claim_all(held);
        for_each_claimed(visit);
        release_all(held);
    }

    // These two may be called only between claim_all() and release_all().

    template <class Visit>
    void for_each_claimed(Visit visit) {
        for (Slot& slot : in_use())
            if (is_claimed(slot)) visit(slot.local);
    }

    bool has_claimed_all() const { return !fence_can_fail || is_fenced_; }

    /// Waits until no CPU is using its copy, and keeps them all out until release_all().
    void claim_all(const Lock& /*held*/) {
        for (Slot& slot : in_use()) slot.wanted.template store<Order::relaxed>(true);
        if constexpr (fence_can_fail)
            is_fenced_ = H::fence_all();
        else
            H::fence_all();
        for (const Slot& slot : in_use())
            while (is_claimed(slot) && slot.busy.template load<Order::acquire>()) H::relax();
    }

    void release_all(const Lock& /*held*/) {
        for (Slot& slot : in_use()) slot.wanted.template store<Order::release>(false);
    }

    /// The child of a fork calls this between claim_all() and release_all(). The child inherits the
    /// busy flags of threads that it does not have, so this clears them. It also discards any copy
    /// that could not be claimed, because its owner may have been halfway through changing it.
    void reset_after_fork() {
        for (Slot& slot : in_use()) {
            if (slot.busy.template load<Order::relaxed>())
                slot.busy.template store<Order::relaxed>(false);
            if (is_claimed(slot)) continue;
            if constexpr (requires { slot.local.abandon(); })
                slot.local.abandon();
            else
                slot.local = {};
        }
    }

    /// Returns true in a signal handler that has interrupted this CPU's use of its copy.
    bool is_interrupted(const H::Pin& pin) const {
        const size_t number = pin.number();
        return number < H::count && slots_[number].busy.template load<Order::relaxed>();
    }

private:
    /// The alignment prevents false sharing. Some CPUs fetch their 64-byte cache lines in pairs.
    struct alignas(128) Slot {
        Local local{};
        FlagOf<H>::Type busy;
        FlagOf<H>::Type wanted;
    };

    template <class Action>
    [[gnu::always_inline]] static bool use(Slot& slot, Action action) {
        slot.busy.template store<Order::relaxed>(true); // the fence orders it
        H::fence_self();
        bool done = false;
        // Acquire: we see all that the last holder did to the copy before it cleared `wanted`.
        if (!slot.wanted.template load<Order::acquire>()) [[likely]]
            done = action(slot.local);
        // Release: a holder that sees us idle sees all that we did to the copy.
        slot.busy.template store<Order::release>(false);
        return done;
    }

    static constexpr bool fence_can_fail = std::same_as<decltype(H::fence_all()), bool>;

    bool is_claimed(const Slot& slot) const {
        if (has_claimed_all()) return true;
        const typename H::Pin pin;
        return static_cast<size_t>(&slot - slots_.data()) == pin.number();
    }

    std::span<Slot> in_use() { return std::span(slots_).first(in_use_); }

    std::array<Slot, H::count> slots_{};
    size_t in_use_ = 0;      // slots from this number on have never been used
    bool is_fenced_ = false; // whether the last fence_all() succeeded
};

} // namespace mm::percpu
