// A machine of a few frames for mm.space, and processes on it.
//
// Include <cstdio>, <cstdlib>, <map>, <memory> and <vector>, and import linux_abi, before it.
#pragma once

namespace space_model {

using namespace linux_abi;
using mm::space::Frame, mm::space::Outcome, mm::space::reading, mm::space::writing;

inline void demand(bool holds, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: a demand is not met\n", file, line);
    std::abort();
}

/// One request for memory can be made to fail. All must have come back by its end.
template <class Format>
class Machine {
public:
    static constexpr size_t frame_count = 1024;

    struct Host {
        Machine* machine;

        uint64_t take_table() const { return machine->take_frame() * page_size; }
        void return_table(uint64_t table) const { machine->give_back(table / page_size); }
        void* reach(uint64_t table) const { return machine->view(table / page_size); }
        void flush(uint64_t /*address*/, uint64_t /*size*/) const {}
    };
    using Tree = mm::paging::Tree<Format, Host>;

    Machine() {
        for (Frame frame = frame_count - 1; frame != 0; --frame) vacant_.push_back(frame);
    }
    ~Machine() { demand(taken() == 0 && pages_ == 0); }

    Frame take_frame() {
        if (strikes() || vacant_.empty()) return 0;
        const Frame frame = vacant_.back();
        vacant_.pop_back();
        frames_[frame].reset(new std::byte[page_size]);
        __builtin_memset(view(frame), 0xA5, page_size);
        return frame;
    }

    void give_back(Frame frame) {
        view(frame);
        frames_[frame].reset();
        vacant_.push_back(frame);
    }

    std::byte* view(Frame frame) {
        demand(frame < frame_count && frames_[frame] != nullptr);
        return frames_[frame].get();
    }

    void* take_page() {
        if (strikes()) return nullptr;
        ++pages_;
        return std::aligned_alloc(page_size, page_size);
    }

    void give_back_page(void* page) {
        --pages_;
        std::free(page);
    }

    void note_fault(Page /*page*/, Rights /*access*/, Outcome /*outcome*/) {}

    size_t taken() const { return frame_count - 1 - vacant_.size(); }

    size_t countdown = 0; // the request that is to fail; 0 for none
    bool has_struck = false;

private:
    bool strikes() {
        const bool is_due = countdown != 0 && --countdown == 0;
        has_struck = has_struck || is_due;
        return is_due;
    }

    std::array<std::unique_ptr<std::byte[]>, frame_count> frames_;
    std::vector<Frame> vacant_;
    size_t pages_ = 0;
};

/// Each page has a letter of `bytes` at its start.
struct TextFile final : mm::space::File {
    Page pages() const override { return bytes.size(); }
    void close() override {}

    void read(Page index, mm::Region into) const override {
        __builtin_memset(into.data(), 0, into.size());
        into[0] = std::byte(bytes[index]);
    }

    std::string_view bytes = "file";
};

/// A system, and a chain of processes of which the last runs.
template <class Format>
struct World {
    using M = Machine<Format>;

    struct Process {
        explicit Process(World& world) : tree({&world.machine}) {
            if (tree.create() == mm::paging::Result::ok) memory.emplace(*world.system, tree);
        }
        ~Process() {
            memory.reset();
            tree.destroy_empty();
        }

        M::Tree tree;
        std::optional<Memory<M>> memory;
    };

    World() {
        system.emplace(machine, mm::Owners(counts.data()), machine.take_frame());
        processes.push_back(std::make_unique<Process>(*this));
    }

    ~World() {
        processes.clear();
        machine.give_back(system->zero_frame);
    }

    Memory<M>& memory() { return *processes.back()->memory; }

    bool fork() {
        auto child = std::make_unique<Process>(*this);
        if (!child->memory || !child->memory->inherit(memory())) return false;
        processes.push_back(std::move(child));
        return true;
    }

    /// The kind of flaw; empty if there is none.
    std::string_view audit(Frame forbidden = 0) {
        std::array<uint32_t, M::frame_count> tally;
        mm::space::Audit<M> audit(*system, tally);
        for (const auto& process : processes) audit.add_space(*process->memory);
        audit.forbid(forbidden, forbidden + 1, "forbidden");
        return audit.finish().value_or(mm::space::Flaw{}).kind;
    }

    M machine;
    std::array<mm::Owners::Count, M::frame_count> counts{};
    std::optional<mm::space::System<M>> system;
    std::vector<std::unique_ptr<Process>> processes;
};

/// Loads any file that is not refused, and reads both ends of each of its areas.
inline std::string_view try_to_load(std::string_view image) {
    struct Image final : mm::space::File {
        Page pages() const override { return pages_for(bytes.size()); }
        void close() override {}
        void read(Page index, mm::Region into) const override {
            const std::string_view part = bytes.substr(index * page_size, page_size);
            __builtin_memset(into.data(), 0, into.size());
            __builtin_memcpy(into.data(), part.data(), part.size());
        }

        std::string_view bytes;
    } file;
    file.bytes = image;
    const Executable program(image);
    if (!program.refusal().empty()) return program.refusal();
    World<mm::paging::I486> world;
    Object& object = *world.system->make_object(&file);
    const uint32_t stack = load(world.memory(), program, object, {{"name\0word", 10}});
    uint32_t count = 0;
    demand(world.memory().read(stack, &count, sizeof count) && count == 2);
    auto& areas = world.memory().areas;
    for (const Area* area = areas.first_from(0); !areas.is_end(area); area = area->next)
        for (const Page page : {area->pages.begin, area->pages.end - 1})
            demand(world.memory().touch(page, reading) != Outcome::beyond_end);
    demand(world.audit().empty());
    world.system->release(object);
    return {};
}

} // namespace space_model
