// What the mechanism relies on from every policy. The suite runs on the host and, as `selftest`,
// inside the kernel. It does not judge whether a policy chooses well; `make compare` does that.
export module mm.replace.conformance;
export import mm.replace;

namespace mm::replace::conformance {

constexpr Frame frame_count = 64;

/// Stands between a test case and the policy. It knows which pages the policy should hold, plays
/// the MMU, and remembers the first rule that is broken.
template <ReplacementPolicy P>
class Trial final : AccessedBits {
public:
    explicit Trial(uint32_t seed, auto... arguments)
        : random(seed), policy_(filled_with_junk(pages_), *this, arguments...) {}

    void expect(bool holds, std::string_view rule) {
        if (!holds && !broken_rule) broken_rule = rule;
    }

    bool holds(Frame frame) const { return frame < frame_count && is_held_[frame]; }
    size_t size() const { return size_; }
    size_t bits_tested() const { return bits_tested_; }
    void use(Frame frame) { is_accessed_[frame] = true; }

    // Once a rule is broken these leave the policy alone, because it might crash.

    void insert(Frame frame, Shadow shadow = no_shadow) {
        if (!broken_rule) policy_.insert(frame, shadow);
        use(frame);
        set_held(frame, true);
    }

    void remove(Frame frame) {
        is_held_[frame] = false;
        if (!broken_rule) policy_.remove(frame);
        set_held(frame, false);
    }

    Victim evict() {
        Victim victim = broken_rule ? Victim{} : policy_.evict();
        expect(holds(victim.frame), "the victim must be a page that the policy holds");
        if (broken_rule) victim = {any_frame(true)};
        set_held(victim.frame, false);
        return victim;
    }

    void put_back(Frame frame) {
        is_held_[frame] = true;
        if (!broken_rule) policy_.put_back(frame);
        set_held(frame, true);
    }

    /// A random frame that the policy holds, or that it does not. There must be one.
    Frame any_frame(bool is_held) {
        Frame frame = random.below(frame_count);
        while (holds(frame) != is_held) frame = (frame + 1) % frame_count;
        return frame;
    }

    /// Gives the policy `count` pages, and then a history of hits and faults.
    void warm_up(size_t count) {
        while (size() < count) insert(any_frame(false));
        for (size_t fault = 0; fault < 2 * count; ++fault) {
            for (int hit = 0; hit < 4; ++hit) use(any_frame(true));
            const Victim victim = evict();
            insert(victim.frame, random.below(2) == 0 ? victim.shadow : no_shadow);
        }
    }

    support::Random random;
    std::optional<std::string_view> broken_rule;

private:
    static std::span<typename P::Page> filled_with_junk(std::span<typename P::Page> pages) {
        __builtin_memset(static_cast<void*>(pages.data()), 0xA5, pages.size_bytes());
        return pages;
    }

    bool test_and_clear(Frame frame) override {
        ++bits_tested_;
        expect(holds(frame), "a policy may test only the accessed bits of pages that it holds");
        return holds(frame) && std::exchange(is_accessed_[frame], false);
    }

    void set_held(Frame frame, bool is_held) {
        is_held_[frame] = is_held;
        size_ = is_held ? size_ + 1 : size_ - 1;
        if (broken_rule) return;
        expect(policy_.size() == size_, "size() must count the pages that the policy holds");
        expect(policy_.check(), "check() must find the policy sound");
    }

    std::array<bool, frame_count> is_held_{};
    std::array<bool, frame_count> is_accessed_{};
    size_t size_ = 0;
    size_t bits_tested_ = 0;
    std::array<typename P::Page, frame_count> pages_;
    P policy_;
};

void every_page_can_be_evicted(auto& trial) {
    for (const size_t count : {1, 2, 3, 10, 64, 1}) {
        trial.warm_up(count);
        while (trial.size() > 0) trial.evict();
    }
}

void removed_pages_are_forgotten(auto& trial) {
    for (const size_t kept : {0, 1, 2, 30}) {
        trial.warm_up(frame_count);
        while (trial.size() > kept) trial.remove(trial.any_frame(true));
        while (trial.size() > 0) trial.evict();
    }
}

void refusals_reach_every_page(auto& trial) {
    for (const size_t count : {1, 2, 7, 30, 64}) {
        trial.warm_up(count);
        std::array<bool, frame_count> was_offered{};
        for (size_t call = 0; call < max_rounds * count; ++call) {
            const Frame victim = trial.evict().frame;
            was_offered[victim] = true;
            trial.put_back(victim);
        }
        trial.expect(size_t(std::count(was_offered.begin(), was_offered.end(), true)) == count,
                     "every page must be offered within max_rounds * size() evictions");
    }
}

/// One x86 instruction may need six pages at once, and starts again after each fault.
void an_instruction_gets_all_its_pages(auto& trial) {
    constexpr Frame absent = frame_count;
    for (const size_t count : {6, 7, 8, 16, 64}) {
        trial.warm_up(count);
        std::array<Victim, 6> pages;
        pages.fill({absent});
        for (size_t faults = 0, next = 0; next < pages.size() && !trial.broken_rule;) {
            if (pages[next].frame != absent) {
                trial.use(pages[next++].frame);
                continue;
            }
            const Victim victim = trial.evict();
            for (Victim& page : pages)
                if (page.frame == victim.frame) page = {absent, victim.shadow};
            pages[next].frame = victim.frame;
            trial.insert(victim.frame, pages[next].shadow);
            trial.expect(++faults < 200, "six pages that are in use must become resident together");
            next = 0;
        }
    }
}

/// warm_up() makes five references for each fault. Each sets a bit, and so may pay for a few tests.
void eviction_tests_few_bits(auto& trial) {
    constexpr size_t rounds = 8;
    constexpr size_t faults = rounds * 2 * frame_count;
    for (size_t round = 0; round < rounds; ++round) trial.warm_up(frame_count);
    trial.expect(trial.bits_tested() < faults * frame_count / 2,
                 "an eviction must not test most pages' accessed bits, on average");
}

/// A shadow may be very old, so any value must be harmless.
void any_order_of_calls_is_safe(auto& trial) {
    Shadow latest = no_shadow;
    for (uint32_t step = 0; step < 4000; ++step) {
        const size_t limit = 1 + step / 250 * 27 % frame_count;
        if (trial.size() < limit && (trial.size() == 0 || trial.random.below(3) != 0)) {
            const std::array shadows{no_shadow, latest, latest - 5, trial.random.below(~0U)};
            trial.insert(trial.any_frame(false), shadows[trial.random.below(shadows.size())]);
            continue;
        }
        switch (trial.random.below(4)) {
        case 0: trial.use(trial.any_frame(true)); break;
        case 1: trial.remove(trial.any_frame(true)); break;
        case 2: trial.put_back(trial.evict().frame); break;
        default: latest = trial.evict().shadow;
        }
    }
}

/// Runs each case on a new P, and calls `visit(name, broken_rule)` after it. Any further arguments
/// go to the policy's constructor.
export template <ReplacementPolicy P>
void run_suite(uint32_t seed, auto visit, auto... arguments) {
    const auto run = [&](std::string_view name, void (*test_case)(Trial<P>&)) {
        Trial<P> trial(seed, arguments...);
        test_case(trial);
        visit(name, trial.broken_rule);
    };
    run("every page can be evicted", every_page_can_be_evicted);
    run("removed pages are forgotten", removed_pages_are_forgotten);
    run("refusals reach every page", refusals_reach_every_page);
    run("an instruction gets all its pages", an_instruction_gets_all_its_pages);
    run("eviction tests few bits", eviction_tests_few_bits);
    run("any order of calls is safe", any_order_of_calls_is_safe);
}

} // namespace mm::replace::conformance
