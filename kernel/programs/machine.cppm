// The kernel, as address spaces see it.
export module kernel.programs:machine;
import arch;
import kernel;
import linux_abi;

namespace programs {

using mm::page_size;
using mm::space::Frame, mm::space::Outcome, mm::space::Page, mm::space::Rights;

/// Held while a fault or a call is served.
class Serving : public memory::PatientLock {
public:
    /// No other processor has a program's tables loaded.
    inline ~Serving() {
        arch::forget_here_alone();
        memory::Mmu::finish_shootdown();
    }
};

inline Frame frame_count() { return memory::frames_extent().end / page_size; }
inline support::Hex address_of_frame(Frame frame) { return {uint64_t{frame} * page_size}; }

class Machine {
public:
    using Tree = memory::Tables::Tree;
    using Format = memory::Tables::Format;

    /// Takes addresses for two windows. False if memory has run out.
    bool open() {
        const auto any_frame = [](size_t) { return arch::low_physical(image_begin); };
        std::byte* page =
            static_cast<std::byte*>(memory::vmap(2 * page_size, Rights::read, any_frame));
        if (!page) return false;
        const memory::Lock lock;
        const Tree& tree = memory::guarded::kernel_tables.open(lock).tree();
        window_bits_ = tree.make_pte(0, Rights::write);
        for (Window& window : windows_) {
            window = {page, tree.find_pte(mm::address_of(page) / page_size)};
            page += page_size;
        }
        return true;
    }

    void close() const { memory::vunmap(windows_[0].page); }

    /// Shows a frame, wherever it lies, in the window that was not used last. No other processor
    /// looks through it, so none is told.
    inline std::byte* view(Frame frame) {
        last_window_ ^= 1;
        const Window window = windows_[last_window_];
        mm::paging::live::clear(*window.entry);
        mm::paging::live::set(*window.entry, mm::paging::entry_for<Format>(frame, window_bits_));
        arch::invalidate_page(mm::address_of(window.page));
        return window.page;
    }

    static inline Frame take_frame() {
        const uint32_t injected = memory::injected_failures();
        memory::Frame frame = memory::Mmu::take_any_frame();
        if (!frame && memory::injected_failures() == injected) frame = take_from_heap();
        return memory::Tables::number_of(frame);
    }

    static inline void give_back(Frame frame) {
        memory::Mmu::give_back(memory::Tables::frame_numbered(frame));
    }

    static void* take_page() { return memory::kmmap(page_size); }
    static void give_back_page(void* page) { memory::kunmap(page); }

    /// Also hears of the faults that the kernel takes on a program's behalf.
    inline void note_fault(Page page, Rights access, Outcome outcome) {
        ++faults;
        if (outcome == Outcome::copied) ++copies;
        if (outcome == Outcome::no_memory) starved_at = page * page_size;
        if (log) log(page, access, outcome);
    }

    uint32_t faults = 0;
    uint32_t copies = 0;
    uintptr_t starved_at = 0; // the page for which the running process could have no frame
    void (*log)(Page page, Rights access, Outcome outcome) = nullptr;

private:
    [[gnu::noinline]] static memory::Frame take_from_heap() {
        return memory::with_reclaim([] { return memory::Mmu::take_any_frame(); });
    }

    struct Window {
        std::byte* page;
        Tree::Entry* entry;
    };

    std::array<Window, 2> windows_{};
    Tree::Entry window_bits_ = 0;
    size_t last_window_ = 0;
};

static_assert(mm::space::Machine<Machine>);

} // namespace programs
