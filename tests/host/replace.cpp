// The replacement policies: the conformance suite, the textbooks' results, and what each is for.
#include <algorithm>
#include <doctest/doctest.h>
#include <string>
#include <vector>
import mm.replace.conformance;
import mm.replace.linked;
import mm.replace.mypolicy;

using namespace mm::replace;

namespace {

using Pages = std::vector<PageNumber>;
using Clock = mm::replace::clock::Policy;

template <class P>
Pages victims(size_t frames, const Pages& references, auto... arguments) {
    const Exercise exercise{references, *std::ranges::max_element(references) + 1, frames};
    std::vector<uint64_t> workspace(Simulation<P>::words_for(exercise));
    Simulation<P> simulation(exercise, workspace, arguments...);
    Pages evicted;
    while (!simulation.is_done())
        if (const Step step = simulation.step(); step.evicted != no_page)
            evicted.push_back(step.evicted);
    CHECK(simulation.faults() == frames + evicted.size());
    return evicted;
}

template <class P>
size_t faults(size_t frames, const Pages& references, auto... arguments) {
    return frames + victims<P>(frames, references, arguments...).size();
}

Pages generate(size_t count, auto page_at) {
    Pages references;
    for (uint32_t time = 0; time < count; ++time) references.push_back(page_at(time));
    return references;
}

template <class P>
std::string broken_rules(uint32_t seed) {
    std::string rules;
    conformance::run_suite<P>(seed, [&](std::string_view name, auto rule) {
        if (rule) rules.append(name).append(": ").append(*rule).append("\n");
    });
    return rules;
}

const Pages textbook{7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1};
const Pages belady{1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5};

/// Counts the accessed bits that P tests.
template <class P>
struct Counted final : AccessedBits {
    using Page = P::Page;

    Counted(std::span<Page> pages, AccessedBits& real, size_t* counter)
        : policy(pages, *this), bits(real), tests(counter) {}

    void insert(Frame frame, Shadow shadow) { policy.insert(frame, shadow); }
    Victim evict() { return policy.evict(); }
    bool test_and_clear(Frame frame) override {
        ++*tests;
        return bits.test_and_clear(frame);
    }

    P policy;
    AccessedBits& bits;
    size_t* tests;
};

} // namespace

TEST_CASE("every linked policy passes the conformance suite") {
    linked::Policies::for_each([]<class P> {
        for (uint32_t seed = 1; seed <= 3; ++seed)
            CHECK_MESSAGE(broken_rules<P>(seed) == "", std::string(P::name), " with seed ", seed);
    });
}

TEST_CASE("so does the policy that make new-allocator writes") {
    CHECK(broken_rules<mypolicy::Policy>(1) == "");
}

TEST_CASE("the suite names the rule that a faulty policy breaks") {
    struct Forgetful : fifo::Policy {
        using Policy::Policy;
        void remove(Frame) {}
    };
    CHECK(broken_rules<Forgetful>(1).find("size() must count") != std::string::npos);

    struct LastInFirstOut : fifo::Policy {
        using Policy::Policy;
        Victim evict() {
            for (size_t older = size() - 1; older > 0; --older) put_back(Policy::evict().frame);
            return Policy::evict();
        }
    };
    CHECK(broken_rules<LastInFirstOut>(1).find("must be offered") != std::string::npos);
    CHECK(broken_rules<LastInFirstOut>(1).find("six pages") != std::string::npos);
}

TEST_CASE("the textbook's string has the textbook's faults") {
    CHECK(faults<fifo::Policy>(3, textbook) == 15);
    CHECK(faults<Lru>(3, textbook) == 12);
    CHECK(faults<Opt>(3, textbook) == 9);
    CHECK(faults<Clock>(3, textbook) == 14);
}

TEST_CASE("FIFO and CLOCK show Belady's anomaly, and LRU and OPT do not") {
    const auto in_three_and_four = []<class P> {
        return std::vector{faults<P>(3, belady), faults<P>(4, belady)};
    };
    CHECK(in_three_and_four.operator()<fifo::Policy>() == std::vector<size_t>{9, 10});
    CHECK(in_three_and_four.operator()<Clock>() == std::vector<size_t>{9, 10});
    CHECK(in_three_and_four.operator()<Lru>() == std::vector<size_t>{10, 8});
    CHECK(in_three_and_four.operator()<Opt>() == std::vector<size_t>{7, 6});
}

TEST_CASE("each policy does what the example in its opening comment says") {
    CHECK(victims<fifo::Policy>(3, {1, 2, 3, 1, 4, 1}) == Pages{1, 2});
    CHECK(victims<Clock>(3, {1, 2, 3, 4, 2, 5}) == Pages{1, 3});
    CHECK(victims<s3fifo::Policy>(3, {1, 2, 3, 1, 4, 2, 5, 6, 7}) == Pages{2, 3, 4, 5, 6});
    CHECK(victims<clockpro::Policy>(3, {1, 2, 3, 4, 5, 6, 5, 7}) == Pages{1, 4, 5, 6, 2});
    CHECK(victims<mypolicy::Policy>(3, {1, 2, 3, 1, 4, 5, 6}) == Pages{2, 3, 4});
}

TEST_CASE("a linked policy can be picked by its name") {
    linked::Policies::for_each([]<class P> {
        CHECK(victims<linked::Policies::Any>(3, textbook, P::name) == victims<P>(3, textbook));
    });
}

TEST_CASE("no policy has fewer faults than OPT") {
    support::Random random;
    for (size_t frames = 1; frames < 20; ++frames) {
        const Pages references = generate(500, [&](uint32_t) { return random.below(2 * frames); });
        linked::for_each_with_yardsticks([&]<class P> {
            CHECK(faults<P>(frames, references) >= faults<Opt>(frames, references));
        });
    }
}

TEST_CASE("CLOCK-Pro keeps most of a loop that CLOCK loses entirely") {
    const Pages loop = generate(3000, [](uint32_t time) { return time % 300; });
    CHECK(faults<Clock>(200, loop) == loop.size());
    CHECK(faults<clockpro::Policy>(200, loop) < faults<Opt>(200, loop) * 11 / 10);
}

TEST_CASE("S3-FIFO and CLOCK-Pro keep a working set through a scan") {
    // Each round passes four times over 100 pages, and then once over 600 that are new.
    const Pages references =
        generate(5000, [](uint32_t time) { return time % 1000 < 400 ? time % 100 : time; });
    constexpr size_t distinct = 100 + 5 * 600;
    CHECK(faults<Clock>(200, references) == distinct + 4 * 100);
    CHECK(faults<s3fifo::Policy>(200, references) < distinct + 50);
    CHECK(faults<clockpro::Policy>(200, references) < distinct + 50);
}

TEST_CASE("every policy follows a working set that moves") {
    support::Random random;
    const Pages references =
        generate(20'000, [&](uint32_t time) { return time / 4000 * 150 + random.below(150); });
    linked::Policies::for_each([&]<class P> { CHECK(faults<P>(200, references) < 3 * 5 * 150); });
}

TEST_CASE("an eviction tests as many accessed bits in a large memory as in a small one") {
    linked::Policies::for_each([]<class P> {
        const auto tests_per_eviction = [](uint32_t frames) {
            // Half of the references go to a busy set, and the others loop over too many pages.
            support::Random random;
            const Pages references = generate(12 * frames, [&](uint32_t time) {
                return time % 2 == 0 ? random.below(frames / 2) : frames + time / 2 % frames;
            });
            size_t tests = 0;
            const size_t evictions = victims<Counted<P>>(frames, references, &tests).size();
            return double(tests) / double(evictions);
        };
        CHECK_MESSAGE(tests_per_eviction(20'000) <= 1.5 * tests_per_eviction(200),
                      std::string(P::name));
    });
}
