// Draws the heap and the frames, a letter for each equal slice of their address range.
import kernel;
import shell;

namespace {

using mm::page_size;

constexpr size_t columns = 64;
constexpr size_t rows = 6;

// Each state has its own letter, so that the picture also works without colour.
constexpr std::string_view used = "\x1B[30;41m#";
constexpr std::string_view partly_used = "\x1B[30;43m+";
constexpr std::string_view unused = "\x1B[30;42m.";
constexpr std::string_view absent = "\x1B[37;44m-";
constexpr std::string_view plain = "\x1B[0m";

/// Its addresses and sizes are in units of `unit` bytes, so that those above 4 GiB fit in a word.
class Picture {
public:
    Picture(uintptr_t begin, size_t size, size_t grain, uint64_t unit)
        : unit_(unit), begin_(begin), size_(size),
          slice_(mm::align_up((size - 1) / (columns * rows) + 1, grain)) {}

    void add_present(uintptr_t address, size_t size) { add(present_, address, size); }
    void add_free(uintptr_t address, size_t size) { add(free_, address, size); }

    void draw(const shell::Call& call, std::string_view title) const {
        call.print("{}, {} bytes to a letter\n", title, slice_ * unit_);
        const size_t count = (size_ - 1) / slice_ + 1;
        for (size_t index = 0; index < count; ++index) {
            if (index % columns == 0)
                call.print("{} ", support::Hex{(begin_ + index * slice_) * unit_});
            call.out(look_of(index));
            if (index % columns == columns - 1 || index == count - 1) call.print("{}\n", plain);
        }
    }

private:
    using Slices = std::array<size_t, columns * rows>;

    void add(Slices& slices, uintptr_t address, size_t size) const {
        size_t offset = address - begin_;
        if (offset >= size_) return;
        for (const size_t end = offset + std::min(size, size_ - offset); offset < end;) {
            const size_t part = std::min(end - offset, slice_ - offset % slice_);
            slices[offset / slice_] += part;
            offset += part;
        }
    }

    std::string_view look_of(size_t index) const {
        if (present_[index] == 0) return absent;
        if (free_[index] == 0) return used;
        return free_[index] >= present_[index] ? unused : partly_used;
    }

    uint64_t unit_;
    uintptr_t begin_;
    size_t size_;
    size_t slice_;
    Slices present_{};
    Slices free_{};
};

/// Takes from a heap's description only its free and cached blocks.
struct FreeBlocks : mm::Observer {
    void block(mm::BlockState state, mm::BlockExtent extent, const char* /*name*/ = "") {
        if (state != mm::BlockState::metadata)
            picture.add_free(extent.payload - extent.header, extent.header + extent.size);
    }

    Picture& picture;
};

// Neither is inlined, so that only one picture is on the stack at a time.

template <class Source>
[[gnu::noinline]] void draw_heap(const shell::Call& call, memory::Guarded<Source>& source) {
    mm::configured::drain_caches(mm::configured::CallLock{});
    const mm::Region extent = memory::heap_extent();
    if (extent.empty()) return call.print("heap: it has taken no memory yet\n");
    const uintptr_t begin = mm::address_of(extent.data());
    Picture picture(begin, extent.size(), 16, 1);
    if constexpr (mm::PageSource<Source>) {
        for (size_t offset = 0; offset < extent.size(); offset += page_size)
            if (source->has_lent(begin + offset)) picture.add_present(begin + offset, page_size);
    } else {
        picture.add_present(begin, extent.size());
    }
    FreeBlocks observer{{}, picture};
    mm::configured::with_heap([&](auto& heap) {
        mm::describe_state(mm::layer<mm::configured::Strategy>(heap), observer);
    });
    picture.draw(call, "heap");
}

[[gnu::noinline]] void draw_frames(const shell::Call& call) {
    const boot::Range extent = memory::frames_extent();
    if (extent.empty()) return;
    Picture picture(extent.begin / page_size, extent.size() / page_size, 1, page_size);
    for (const auto& entry : kernel::boot_info.memory.entries()) {
        const boot::Range part{std::max(entry.range.begin, extent.begin),
                               std::min(entry.range.end, extent.end)};
        if (entry.type == boot::MemoryMap::ram && !part.empty())
            picture.add_present(part.begin / page_size, part.size() / page_size);
    }
    const auto add_free = [&](uint64_t address, size_t size) {
        picture.add_free(address / page_size, size / page_size);
    };
    memory::walk_free_frames(add_free);
    memory::HighFrames::walk_free(add_free);
    picture.draw(call, "frames");
}

void heapmap(shell::Call& call) {
    if (!call.ready()) return;
    draw_heap(call, memory::Layout::source);
    draw_frames(call);
    call.print("{}{} used   {}{} partly used   {}{} free   {}{} not its memory\n", used, plain,
               partly_used, plain, unused, plain, absent, plain);
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"heapmap", "", "draw the heap and the frames", heapmap, shell::Task::inspect},
};

} // namespace
