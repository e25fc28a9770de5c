// One copy of some data for each processor. Its owner uses it with no lock and no atomic exchange,
// and whoever holds the lock can still get at every copy. Two flags beside each copy do that:
//
//     the owner                          the lock's holder
//     busy = 1                           wanted = 1
//     fence_self()                       fence_all()
//     if (!wanted) use the copy          wait until !busy, and use the copy
//     busy = 0                           wanted = 0
//
// This is Dekker's protocol. Each side stores and then loads, and the fences keep that order, so at
// least one side sees the other's flag. The owner's fence is on the usual path, so a host may make
// it free by making the other dear: if fence_all() interrupts every processor, then fence_self()
// need only hold the compiler back.
//
// A host whose fence_all() can fail returns a bool from it. After a failure the holder cannot tell
// who is busy, so it leaves all copies alone but its own.
//
// An owner never waits while it is busy, so the holder's wait always ends.
export module mm.percpu:processors;
import mm;

export namespace mm::percpu {

/// While a Pin lives, the caller stays on its processor and nothing else there uses the caches. A
/// processor whose number is not below `count` has no cache. Lock is that of the shared allocator.
template <class H>
concept Host = requires(const H::Pin pin) {
    { H::count } -> std::convertible_to<size_t>;
    { pin.number() } -> std::convertible_to<size_t>;
    typename H::Lock;
    H::fence_self();
    H::fence_all();
    H::relax(); // one turn of a waiting loop
};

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

/// A host that serves one set of caches may keep a word for each processor, which is null at first
/// and whenever its number changes. That saves working out where the processor's copy is.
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

template <Host H, class Local>
class Processors {
    using Lock = H::Lock;

public:
    /// Returns `action(this processor's copy)`, or false if that cannot be had without the lock.
    /// Inlining this and use() early saves 4% of the instructions to take and free a frame.
    template <class Action>
    [[gnu::always_inline]] bool try_own(Action action) {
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

    /// This processor's copy, or null. The lock keeps others out, so no flag is needed. A copy that
    /// has not been through here is taken to be empty, and is never claimed.
    Local* own(const Lock& /*held*/, const H::Pin& pin) {
        const size_t number = pin.number();
        if (number >= H::count) return nullptr;
        in_use_ = std::max(in_use_, number + 1);
        if constexpr (KeepsBookmark<H>) pin.bookmark() = &slots_[number];
        return &slots_[number].local;
    }

    /// For a user that fills copies in try_own() alone. A bookmark is had only from own() anyway.
    void take_none_as_empty(const Lock& /*held*/) {
        if constexpr (!KeepsBookmark<H>) in_use_ = H::count;
    }

    /// Calls `visit(copy)` for each processor, while none can use its own. It must not pause.
    template <class Visit>
    void for_each(const Lock& held, Visit visit) {
        claim_all(held);
        for_each_claimed(visit);
        release_all(held);
    }

    // These two are for between claim_all() and release_all().

    template <class Visit>
    void for_each_claimed(Visit visit) {
        for (Slot& slot : in_use())
            if (is_claimed(slot)) visit(slot.local);
    }

    bool has_claimed_all() const { return !fence_can_fail || is_fenced_; }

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

    /// For the child of a fork, between claim_all() and release_all(). It has the flags of threads
    /// that it does not have, and a copy that could not be claimed may be half changed.
    void forget_owners() {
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

    /// True in a signal handler that has interrupted this processor's use of its copy.
    bool is_interrupted(const H::Pin& pin) const {
        const size_t number = pin.number();
        return number < H::count && slots_[number].busy.template load<Order::relaxed>();
    }

private:
    /// Some processors fetch their lines of 64 bytes in pairs.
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
    size_t in_use_ = 0;
    bool is_fenced_ = false; // whether the last fence_all() succeeded
};

} // namespace mm::percpu
