// Every libFuzzer target in one program: `--list` names them, and `--target=NAME` picks one.
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>
import boot;
import linux_abi;
import mm.conformance;
import mm.debug;
import mm.linked;
import mm.replace.linked;
import mm.swap;
import ramfs;
import shell;
import trace;
#include "../host/space_model.h"

namespace {

using Input = std::string_view;
using Target = std::function<void(Input)>;

void require(bool holds, int line = __builtin_LINE()) {
    if (holds) return;
    std::fprintf(stderr, "fuzzer.cpp:%d: a requirement does not hold\n", line);
    std::abort();
}

alignas(64 * mm::kib) std::array<std::byte, mm::conformance::arena_size> arena;
constexpr support::Writer nowhere{[](void*, std::string_view) {}};

/// Makes the model's choices from the input's bytes.
struct Choices {
    uint32_t below(uint32_t limit) {
        uint32_t value = 0;
        for (const char byte : support::take(rest, limit > 256 ? 3 : 1))
            value = value << 8 | static_cast<uint8_t>(byte);
        return value % limit;
    }

    Input rest;
};

template <class Strategy>
void follow_the_model(Input input) {
    static const auto subject = std::make_unique<mm::conformance::Subject<Strategy>>();
    Choices choices{input};
    mm::conformance::Trial trial(*subject, arena, 0);
    const size_t size = (1 + choices.below(mm::conformance::arena_pages)) * mm::page_size;
    trial.start(size);
    const mm::Stats before = trial.settled();
    mm::conformance::Model model(trial, 64 * mm::kib);
    mm::conformance::RegionModel regions(trial, size);
    const bool gains_regions = choices.below(2) != 0;
    while (!choices.rest.empty() && !trial.failed()) {
        if (gains_regions && choices.below(8) == 0) regions.step(choices);
        model.step(choices);
    }
    model.finish();
    if (mm::Reclaiming<Strategy> && !gains_regions) trial.expect(trial.settled() == before);
    const auto failure = trial.verdict();
    if (failure)
        std::fprintf(stderr, "the model check failed at %s:%u: %s\n", failure->file, failure->line,
                     failure->why.c_str());
    require(!failure);
}

/// Free runs must ascend, be whole pages of RAM, and touch nothing that is reserved.
void check_map(const boot::MemoryMap& map) {
    uint64_t floor = 0;
    map.for_each_free({0, ~uint64_t{0}}, [&](boot::Range run) {
        require(run.begin >= floor && run.begin % mm::page_size == 0 &&
                run.end % mm::page_size == 0);
        floor = run.end;
        bool starts_in_ram = false;
        for (const auto& entry : map.entries()) {
            if (entry.type != boot::MemoryMap::ram)
                require(entry.range.end <= run.begin || entry.range.begin >= run.end);
            else if (entry.range.begin <= run.begin && run.begin < entry.range.end)
                starts_in_ram = true;
        }
        require(starts_in_ram);
    });
}

/// The input is all of physical memory, repeated.
void read_boot_information(Input input) {
    static Input memory;
    memory = input;
    if (input.empty()) return;
    for (const uint32_t magic : {0x2BADB002, 0x36D76289}) {
        const auto info = std::make_unique<boot::Info>();
        const auto error =
            boot::read_multiboot(*info, magic, 0, [](uint32_t address, mm::Region into) {
                for (std::byte& byte : into)
                    byte = static_cast<std::byte>(memory[address++ % memory.size()]);
            });
        if (!error.empty()) continue;
        check_map(info->memory);
        const auto modules = info->modules();
        for (const boot::Module& module : modules)
            for (const boot::Module& other : modules)
                require(&module == &other || module.name != other.name);
    }
}

/// Small entries, so that they often overlap, checked against a flag for each half page.
void build_a_memory_map(Input input) {
    constexpr size_t unit = mm::page_size / 2;
    const auto map = std::make_unique<boot::MemoryMap>();
    std::array<bool, 512> is_ram{}, is_reserved{};
    for (Choices choices{support::take(input, 90)}; !choices.rest.empty();) {
        const uint32_t begin = choices.below(256);
        const uint32_t size = choices.below(256);
        const uint32_t type = choices.below(3);
        map->add(begin * unit, size * unit, type);
        std::fill_n((type == boot::MemoryMap::ram ? is_ram : is_reserved).begin() + begin, size,
                    true);
    }
    size_t pages = 0;
    for (size_t at = 0; at < is_ram.size(); at += 2)
        pages += is_ram[at] && is_ram[at + 1] && !is_reserved[at] && !is_reserved[at + 1] ? 1 : 0;
    require(map->free_bytes({0, boot::four_gib}) == pages * mm::page_size);
    check_map(*map);
}

void parse_a_command_line(Input input) {
    std::vector<char> line(input.begin(), input.end());
    require(boot::parse_options(line).run.value_or("").size() <= input.size());

    // Any script must survive being quoted as GRUB quotes it.
    std::string quoted = "\"run=x";
    for (const char character : input)
        quoted.append(character == '"' || character == '\\' || character == '\'' ? 1 : 0, '\\') +=
            character;
    quoted += '"';
    require(boot::parse_options(quoted).run == "x" + std::string(input));
}

void type_into_the_shell(Input input) {
    using Files = ramfs::FileSystem<ramfs::AppendOnlyStore<64>>;
    static std::unique_ptr<Files> files;
    files = std::make_unique<Files>();
    static constexpr std::array commands{
        shell::Command{"a", "", "",
                       [](shell::Call& call) {
                           const uint32_t address = call.address() + call.number_or(0);
                           if (call.ready()) call.print_address(address);
                       }},
        shell::Command{"w", "", "",
                       [](shell::Call& call) {
                           const auto mode =
                               call.accept("+") ? Files::Mode::append : Files::Mode::replace;
                           const std::string_view path = call.word();
                           const std::string_view text = call.text();
                           files->write(path, mode, text.size(),
                                        [&](char* to) { text.copy(to, text.size()); });
                       }},
        shell::Command{"d", "", "", [](shell::Call& call) { files->make_directory(call.word()); }},
        shell::Command{"r", "", "", [](shell::Call& call) { files->remove(call.word()); }},
    };
    const auto interpreter = std::make_unique<shell::Interpreter>();
    const auto editor = std::make_unique<shell::Editor>();
    interpreter->run(input, commands, nowhere);
    for (const char key : input) {
        if (editor->press(key, nowhere) == shell::Editor::Event::line)
            interpreter->run(editor->line(), commands, nowhere);
        require(editor->line().size() <= shell::Editor::line_limit);
    }
}

void replay_a_trace(Input input) {
    static mm::Erased<mm::tlsf::Heap<>> heap;
    const trace::Survey survey = trace::survey(input);
    require(survey.slots <= trace::id_limit);
    if (survey.slots > 4096) return; // only slow
    heap.reset();
    heap.add_region(mm::address_of(arena.data()), arena.size());
    std::vector<trace::Slot> slots(survey.slots);
    trace::Replay run(input, heap, slots, [] { return uint32_t{0}; });
    while (run.step()) {
    }
    const trace::Outcome& outcome = run.finish();
    require(outcome.error != "the heap damaged a block's contents");
    if (outcome.result == trace::Outcome::Result::ok)
        require(outcome.operations == survey.outcome.operations);
    require(heap.stats().used == 0);
}

template <class Policy>
void make_memory_calls(Choices& choices) {
    space_model::Model<mm::paging::I486, Choices, Policy> model(choices);
    while (!choices.rest.empty()) model.step();
}

void make_calls_without_swap(Input input) {
    Choices choices{input};
    make_memory_calls<void>(choices);
}

void make_calls_with_swap(Input input) {
    namespace linked = mm::replace::linked;
    Choices choices{input};
    linked::selected = linked::names[choices.below(linked::names.size())];
    make_memory_calls<linked::Selected>(choices);
}

std::map<std::string, Target> all_targets() {
    using namespace mm::debug;
    std::map<std::string, Target> targets{
        {"boot-information", read_boot_information},
        {"memory-map", build_a_memory_map},
        {"command-line", parse_a_command_line},
        {"shell", type_into_the_shell},
        {"trace", replay_a_trace},
        {"executable", space_model::try_to_load},
        {"memory-calls", make_calls_without_swap},
        {"swap", make_calls_with_swap},
        {"checked",
         follow_the_model<Checked<mm::tlsf::Heap<>, InHeap, NoTracer, 8192, RedZones, Poison>>},
    };
    mm::linked::Strategies::for_each(
        [&]<class Strategy> { targets.emplace(Strategy::name, follow_the_model<Strategy>); });
    return targets;
}

Target chosen;

} // namespace

// NOLINTBEGIN(readability-identifier-naming): libFuzzer's names
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
    const auto targets = all_targets();
    for (std::string_view argument : std::span(*arguments, *count))
        if (support::skip(argument, "--target=") && targets.contains(std::string(argument)))
            chosen = targets.at(std::string(argument));
    if (chosen) return 0;
    for (const auto& [name, target] : targets) std::puts(name.c_str());
    std::exit(*count == 2 && std::string((*arguments)[1]) == "--list" ? 0 : 2);
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
    chosen({data, size});
    return 0;
}
// NOLINTEND(readability-identifier-naming)
