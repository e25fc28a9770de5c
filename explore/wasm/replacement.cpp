// The exports that run a reference string on a replacement policy.
import explore;
import mm.replace.linked;

using namespace explore;
using namespace mm::replace;

namespace {

/// Calls `visit.template operator()<P>(index)` for each policy.
void for_each_policy(auto visit) {
    size_t index = 0;
    linked::for_each_with_yardsticks([&]<class P>() { visit.template operator()<P>(index++); });
}

template <class P>
void run(const Exercise& exercise) {
    const size_t words = Simulation<P>::words_for(exercise);
    const std::span workspace{reinterpret_cast<uint64_t*>(grow_memory(words * sizeof(uint64_t))),
                              words};
    Simulation<P> simulation(exercise, workspace);
    while (!simulation.is_done()) {
        const Step step = simulation.step();
        if (step.frame >= exercise.frames) __builtin_trap(); // the victim is no frame at all
        page::reference(step.frame, step.is_fault, step.evicted);
        for (const auto& frame : simulation.frames()) page::resident(frame.page, frame.is_accessed);
    }
}

} // namespace

[[clang::export_name("list_policies")]] void list_policies() {
    for_each_policy(
        []<class P>(size_t index) { page::strategy("policy", Text("{}", P::name), index); });
}

/// The references are numbers below `pages`.
[[clang::export_name("simulate")]] void simulate(size_t wanted, const PageNumber* references,
                                                 size_t count, size_t pages, size_t frames) {
    for_each_policy([&]<class P>(size_t index) {
        if (index == wanted) run<P>({{references, count}, pages, frames});
    });
}
