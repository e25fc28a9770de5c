// Commands for the page replacement policies.
import kernel;
import mm.replace.linked;
import shell;

namespace {

using namespace mm::replace;

/// A reference string as it was typed. A simulation wants its pages numbered from 0 without gaps.
struct ReferenceString {
    std::span<PageNumber> references;
    std::span<uint32_t> labels; // the number that was typed for each page
};

/// Takes the rest of the arguments. `room` has two words for each.
ReferenceString take_references(shell::Call& call, std::span<uint32_t> room) {
    const std::span references = room.first(room.size() / 2);
    const std::span labels = room.last(room.size() / 2);
    size_t pages = 0;
    for (PageNumber& page : references) {
        labels[pages] = call.number();
        for (page = 0; labels[page] != labels[pages];) ++page;
        if (page == pages) ++pages;
    }
    return {references, labels.first(pages)};
}

size_t count_arguments(shell::Call call) {
    size_t count = 0;
    for (; call.has_more(); call.word()) ++count;
    return count;
}

size_t digits_in(uint32_t number) { return number < 10 ? 1 : 1 + digits_in(number / 10); }

/// Draws a simulation as the textbooks do, with a column for each reference and a row for each
/// frame. Brackets mark a fault:
///
///     fifo      7  0  1  2  0
///     frame 0  [7] 7  7 [2] 2
///     frame 1   . [0] 0  0  0
///     frame 2   .  . [1] 1  1
class Drawing {
public:
    Drawing(support::Writer out, std::span<const uint32_t> labels, size_t frames)
        : out_(out), labels_(labels), frames_(frames) {
        for (const uint32_t label : labels) digits_ = std::max(digits_, digits_in(label));
    }

    /// A long string is drawn in several blocks, each as wide as the screen.
    void draw(std::string_view policy, std::span<const Step> steps) const {
        const size_t columns = (screen_width - heading_width) / (digits_ + 2);
        for (size_t first = 0; first < steps.size(); first += columns) {
            const std::span so_far = steps.first(std::min(first + columns, steps.size()));
            support::print(out_, "{:<10}", policy);
            for (const Step& step : so_far.subspan(first)) draw_cell(step.page, false);
            out_("\n");
            for (Frame frame = 0; frame < frames_; ++frame) draw_row(frame, so_far, first);
            out_("\n");
        }
    }

private:
    static constexpr size_t screen_width = 79;
    static constexpr size_t heading_width = 10;

    void draw_row(Frame frame, std::span<const Step> steps, size_t first) const {
        support::print(out_, "frame {:<4}", frame);
        PageNumber page = no_page;
        for (size_t time = 0; time < steps.size(); ++time) {
            const bool is_loaded = steps[time].is_fault && steps[time].frame == frame;
            if (is_loaded) page = steps[time].page;
            if (time >= first) draw_cell(page, is_loaded);
        }
        out_("\n");
    }

    void draw_cell(PageNumber page, bool is_loaded) const {
        const size_t digits = page == no_page ? 1 : digits_in(labels_[page]);
        for (size_t column = digits; column < digits_; ++column) out_(" ");
        if (page == no_page)
            out_(" . ");
        else if (is_loaded)
            support::print(out_, "[{}]", labels_[page]);
        else
            support::print(out_, " {} ", labels_[page]);
    }

    support::Writer out_;
    std::span<const uint32_t> labels_;
    size_t frames_;
    size_t digits_ = 1;
};

struct Total {
    std::string_view policy;
    size_t faults;
};

void replace(shell::Call& call) {
    const uint32_t frames = call.number();
    const size_t count = count_arguments(call);
    if (frames == 0) call.fail("there must be at least one frame");
    if (count == 0) call.fail("the pages are missing; try: replace 3 1 2 3 4 1 2 5 1 2 3 4 5");
    const kernel::Scratch numbers(2 * count * sizeof(uint32_t));
    const kernel::Scratch steps(count * sizeof(Step));
    if (!numbers || !steps) return call.fail("there is no memory for {} references", count);
    const auto [references, labels] = take_references(call, numbers.as<uint32_t>());
    if (!call.ready()) return;

    // Frames beyond the number of pages would stay empty.
    const Exercise exercise{references, labels.size(), std::min<size_t>(frames, labels.size())};
    const Drawing drawing(call.out, labels, exercise.frames);
    std::array<Total, linked::names.size() + 2> totals;
    size_t finished = 0;
    linked::for_each_with_yardsticks([&]<class P> {
        const kernel::Scratch workspace(Simulation<P>::words_for(exercise) * sizeof(uint64_t));
        if (!workspace) return call.fail("there is no memory to run {}", P::name);
        Simulation<P> simulation(exercise, workspace.as<uint64_t>());
        for (Step& step : steps.as<Step>()) step = simulation.step();
        drawing.draw(P::name, steps.as<Step>());
        totals[finished++] = {P::name, simulation.faults()};
    });
    for (const auto& [name, faults] : std::span(totals).first(finished))
        call.print("policy={} faults={}\n", name, faults);
}

void policy(shell::Call& call) {
    const std::string_view wanted = call.has_more() ? call.word() : linked::selected;
    if (!call.ready()) return;
    support::TextBuffer<200> choices;
    for (const std::string_view name : linked::names) {
        support::print(choices.writer(), "{}{}", choices.view().empty() ? "" : ",", name);
        if (name == wanted) linked::selected = name;
    }
    if (linked::selected != wanted)
        return call.fail("'{}' is not one of the linked policies: {}", wanted, choices.view());
    call.print("policy={} linked={}\n", linked::selected, choices.view());
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"policy", "[NAME]", "choose the next program's replacement policy", policy,
                   shell::Task::programs},
    shell::Command{"replace", "FRAMES PAGE...", "draw each policy on a reference string", replace,
                   shell::Task::programs},
};

} // namespace
