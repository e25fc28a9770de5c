// A simulated machine with a few frames for mm.space, and processes that run on it.
//
// Include <cstdio>, <cstdlib>, <map>, <memory> and <vector>, and import linux_abi and mm.swap,
// before it.
#pragma once

namespace space_model {

using namespace linux_abi;
using mm::space::Frame, mm::space::Outcome, mm::space::user_read, mm::space::user_write;

inline void require(bool holds, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
    if (holds) return;
    std::fprintf(stderr, "%s:%d: a requirement does not hold\n", file, line);
    std::abort();
}

/// A backing store whose transfers a test can make fail. The destructor checks that no slot has
/// leaked.
struct Store {
    using Slot = mm::space::SwapSlot;

    ~Store() { require(slots.empty()); }

    size_t slot_count() const { return count; }
    static bool takes_frames() { return false; }

    bool write(Slot slot, const std::byte* contents) {
        require(slot < count && !slots.contains(slot));
        has_failed_write |= fails_writes;
        if (!fails_writes) slots[slot].assign(contents, contents + page_size);
        return !fails_writes;
    }

    bool read(Slot slot, std::byte* page) {
        __builtin_memcpy(page, slots.at(slot).data(), page_size);
        if (fails_reads) __builtin_memset(page, 0xEE, page_size);
        return !fails_reads;
    }

    void discard(Slot slot) { slots.erase(slot); }

    size_t count = 0;
    std::map<Slot, std::vector<std::byte>> slots;
    bool fails_writes = false;
    bool fails_reads = false;
    bool has_failed_write = false;
};

/// What a machine M has besides if it swaps by this policy. A policy of void means no swap.
template <class M, class Policy>
struct SwapParts {
    using Swap = mm::swap::Swapper<M, Policy, Store>;
    Swap* swap = nullptr;
};

template <class M>
struct SwapParts<M, void> {};

/// A test can make one allocation fail. The destructor checks that nothing has leaked.
template <class Format, class Policy = void>
class Machine : public SwapParts<Machine<Format, Policy>, Policy> {
public:
    static constexpr size_t frame_count = 1024;
    static constexpr Frame table_frames_end = frame_count;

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
        if (injects_failure()) return 0;
        evict_if_asked();
        while (allocated() >= capacity)
            if (!make_room()) return 0;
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

    std::byte* kmap_for_swap(Frame frame) { return kmap(frame); }

    void* allocate_page() {
        if (injects_failure()) return nullptr;
        evict_if_asked();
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
    size_t capacity = frame_count - 1; // how many frames may be allocated at once
    size_t evictions = 0;              // how many pages each of the kernel's allocations evicts

private:
    bool make_room() {
        if constexpr (!std::is_void_v<Policy>)
            return this->swap && this->swap->make_room(frame_count);
        return false;
    }

    void evict_if_asked() {
        for (size_t count = 0; count < evictions; ++count) make_room();
    }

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
template <class Format, class Policy = void>
struct World {
    using M = Machine<Format, Policy>;
    static constexpr bool swaps = !std::is_void_v<Policy>;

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

    /// The arguments matter only with swap.
    explicit World(size_t slots = 0, [[maybe_unused]] size_t frame_limit = mm::swap::no_limit) {
        system.emplace(machine, states.data(), machine.allocate_frame());
        disk.count = slots;
        if constexpr (swaps) {
            using Swap = M::Swap;
            const mm::swap::Sizes sizes{M::frame_count, slots, frame_limit};
            swap_storage.resize(sizeof(Swap) + Swap::bytes_needed(sizes), std::byte{0xA5});
            auto* place = reinterpret_cast<Swap*>(swap_storage.data());
            machine.swap = std::construct_at(place, *system, disk, sizes, place + 1);
        }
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

    /// Reads a page as the processor does, which sets the accessed bit. The PTE must allow it.
    uint8_t load(Page page) {
        *memory().tables.find_pte(page) |= Format::accessed;
        return uint8_t(*machine.kmap(memory().tables.find(page)->frame()));
    }

    /// Returns the kind of flaw, which is empty if there is none.
    std::string_view audit(Frame forbidden = 0) {
        std::array<uint32_t, M::frame_count> references;
        mm::space::Audit<M> audit(*system, references);
        for (const auto& process : processes) audit.add_space(*process->memory);
        audit.forbid(forbidden, forbidden + 1, "forbidden");
        std::optional<mm::space::Flaw> flaw = audit.finish();
        if constexpr (swaps)
            if (!flaw) flaw = mm::swap::Audit<M>(*system).run();
        return flaw.value_or(mm::space::Flaw{}).kind;
    }

    M machine;
    Store disk;
    std::vector<std::byte> swap_storage;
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
    const uint32_t stack =
        linux_abi::load(world.memory(), program, object, {"name", {"name\0word", 10}});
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
