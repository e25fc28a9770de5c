// The textbooks' results for page replacement.
#include <doctest/doctest.h>
#include <vector>
import mm.replace.linked;

using namespace mm::replace;

namespace {

template <class P>
size_t faults(size_t frames, const std::vector<PageNumber>& references, auto... arguments) {
    const Exercise exercise{references, *std::ranges::max_element(references) + 1, frames};
    std::vector<uint64_t> workspace(Simulation<P>::words_for(exercise));
    Simulation<P> simulation(exercise, workspace, arguments...);
    simulation.finish();
    return simulation.faults();
}

const std::vector<PageNumber> textbook{7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1};

} // namespace

TEST_CASE("the textbook's string has the textbook's faults") {
    CHECK(faults<fifo::Policy>(3, textbook) == 15);
    CHECK(faults<Lru>(3, textbook) == 12);
    CHECK(faults<Opt>(3, textbook) == 9);
    CHECK(faults<mm::replace::clock::Policy>(3, textbook) == 14);
}

TEST_CASE("a linked policy can be picked by its name") {
    CHECK(faults<linked::Policies::Any>(3, textbook, "fifo") == 15);
    CHECK(faults<linked::Policies::Any>(3, textbook, "clock") == 14);
}
