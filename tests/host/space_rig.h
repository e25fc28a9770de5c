// A simulated machine with a few frames for mm.space, and processes that run on it.
//
// Include <cstdio>, <cstdlib>, <map>, <memory> and <vector>, and import linux_abi, before it.
#pragma once

namespace space_model {

using namespace linux_abi;
using mm::space::Frame, mm::space::Outcome, mm::space::user_read, mm::space::user_write;

inline void require(bool holds, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: a requirement does not hold\n", file, line);
    std::abort();
}

/// A test can make one allocation fail. The destructor checks that nothing has leaked.
template <class Format>
class Machine {
public:
    static constexpr size_t frame_count = 1024;

    struct Host {
        Machine* machine;

        uint64_t take_table() const { return machine->allocate_frame() * page_size; }
        void return_table(uint64_t table) const { machine->free_frame(table / page_size); }
        void* reach(uint64_t table) const { return machine->kmap(table / page_size); }
        void flush(uint64_t /*address*/, uint64_t /*size*/) const {}
    };
    using Tree = mm::paging::Tree<Format, Host>;

    Machine() {
        for (Frame frame = frame_count - 1; frame != 0; --frame) free_frames_.push_back(frame);
    }
    ~Machine() { require(allocated() == 0 && pages_ == 0); }

    Frame allocate_frame() {
        if (injects_failure() || free_frames_.empty()) return 0;
        const Frame frame = free_frames_.back();
        free_frames_.pop_back();
        frames_[frame].reset(new std::byte[page_size]);
        __builtin_memset(kmap(frame), 0xA5, page_size);
        return frame;
    }

    void free_frame(Frame frame) {
        kmap(frame);
        frames_[frame].reset();
        free_frames_.push_back(frame);
    }

    std::byte* kmap(Frame frame) {
        require(frame < frame_count && frames_[frame] != nullptr);
        return frames_[frame].get();
    }

    void* allocate_page() {
        if (injects_failure()) return nullptr;
        ++pages_;
        return std::aligned_alloc(page_size, page_size);
    }

    void free_page(void* page) {
        --pages_;
        std::free(page);
    }

    void record_fault(Page /*page*/, Rights /*access*/, Outcome /*outcome*/) {}

    void finish_freeing() {}

    size_t allocated() const { return frame_count - 1 - free_frames_.size(); }

    size_t countdown = 0; // which allocation from now is to fail; 0 for none
    bool has_injected_failure = false;

private:
    bool injects_failure() {
        const bool is_due = countdown != 0 && --countdown == 0;
        has_injected_failure = has_injected_failure || is_due;
        return is_due;
    }

    std::array<std::unique_ptr<std::byte[]>, frame_count> frames_;
    std::vector<Frame> free_frames_;
    size_t pages_ = 0;
};

/// Each page has a letter of `bytes` at its start.
struct TextFile final : mm::space::File {
    Page pages() const override { return bytes.size(); }
    void close() override {}
    void zero(Pages hole) override { std::fill_n(&bytes[hole.begin], hole.count(), 0); }

    void read(Page index, mm::Region into) const override {
        __builtin_memset(into.data(), 0, into.size());
        into[0] = std::byte(bytes[index]);
    }

    std::array<char, 4> bytes{'f', 'i', 'l', 'e'};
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
        std::optional<AddressSpace<M>> memory;
    };

    World() {
        system.emplace(machine, states.data(), machine.allocate_frame());
        processes.push_back(std::make_unique<Process>(*this));
    }

    ~World() {
        processes.clear();
        machine.free_frame(system->frames.zero_frame);
    }

    AddressSpace<M>& memory() { return *processes.back()->memory; }

    bool fork() {
        auto child = std::make_unique<Process>(*this);
        if (!child->memory || !child->memory->fork_from(memory())) return false;
        processes.push_back(std::move(child));
        return true;
    }

    /// Writes to a page as the processor does, which sets the dirty bit. The PTE must allow it.
    void store(Page page, uint8_t value) {
        *memory().tables.find_pte(page) |= Format::dirty;
        *machine.kmap(memory().tables.find(page)->frame()) = std::byte{value};
    }

    /// Returns the kind of flaw, which is empty if there is none.
    std::string_view audit(Frame forbidden = 0) {
        std::array<uint32_t, M::frame_count> references;
        mm::space::Audit<M> audit(*system, references);
        for (const auto& process : processes) audit.add_space(*process->memory);
        audit.forbid(forbidden, forbidden + 1, "forbidden");
        return audit.finish().value_or(mm::space::Flaw{}).kind;
    }

    M machine;
    std::array<mm::space::FrameState, M::frame_count> states{};
    std::optional<mm::space::System<M>> system;
    std::vector<std::unique_ptr<Process>> processes;
};

/// Loads any file that is not refused, and reads both ends of each of its VMAs.
inline std::string_view try_to_load(std::string_view image) {
    struct Image final : mm::space::File {
        Page pages() const override { return pages_for(bytes.size()); }
        void close() override {}
        void zero(Pages /*hole*/) override {}
        void read(Page index, mm::Region into) const override {
            const std::string_view part = bytes.substr(index * page_size, page_size);
            __builtin_memset(into.data(), 0, into.size());
            __builtin_memcpy(into.data(), part.data(), part.size());
        }

        std::string_view bytes;
    } file;
    file.bytes = image;
    const Executable program(image);
    if (!program.error().empty()) return program.error();
    World<mm::paging::I486> world;
    Object& object = *world.system->page_cache.create_object(&file);
    const uint32_t stack = load(world.memory(), program, object, {"name", {"name\0word", 10}});
    uint32_t count = 0;
    require(world.memory().copy_from_user(stack, &count, sizeof count) && count == 2);
    auto& vmas = world.memory().vmas;
    for (const Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next)
        for (const Page page : {vma->pages.begin, vma->pages.end - 1})
            require(world.memory().page_fault(page, user_read) != Outcome::beyond_end);
    require(world.audit().empty());
    world.system->page_cache.put(object);
    return {};
}

} // namespace space_model
