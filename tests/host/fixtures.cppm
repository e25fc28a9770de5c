// What the host tests share: memory, a collector of misuse reports, and a stand-in for the MMU.
module;
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>
export module fixtures;
export import mm.conformance;
import mm.paging;

export namespace fixtures {

/// Page-aligned memory from the host, so that ASan watches both its ends.
class Arena {
public:
    explicit Arena(size_t size = mm::conformance::arena_size)
        : region(static_cast<std::byte*>(operator new(size, alignment)), size) {}
    Arena(const Arena&) = delete;
    Arena& operator=(const Arena&) = delete;
    ~Arena() { operator delete(region.data(), alignment); }

    const mm::Region region;

private:
    static constexpr std::align_val_t alignment{mm::page_size};
};

/// Runs the whole suite and returns a line for each case that failed.
std::string suite_failures(mm::AnyAllocator& allocator, uint32_t seed = 1) {
    const Arena arena;
    std::string failures;
    mm::conformance::run_suite(allocator, arena.region, seed,
                               [&](std::string_view name, auto failure) {
                                   if (failure)
                                       failures.append(name)
                                           .append(" at ")
                                           .append(failure->file)
                                           .append(":")
                                           .append(std::to_string(failure->line))
                                           .append(": ")
                                           .append(failure->why.view())
                                           .append("\n");
                               });
    return failures;
}

/// Collects misuse reports as text while it lives.
class Reports {
public:
    Reports()
        : previous_(mm::set_misuse_handler([](const mm::Report& report) {
              support::TextBuffer<200> line;
              mm::describe(line.writer(), report);
              text.append(line.view()).append("\n");
          })) {
        text.clear();
    }
    Reports(const Reports&) = delete;
    Reports& operator=(const Reports&) = delete;
    ~Reports() { mm::set_misuse_handler(previous_); }

    static std::string take() { return std::exchange(text, {}); }

    /// The KIND of the first report since the last call; empty if there was none.
    static std::string kind() {
        const std::string all = take();
        return all.empty() ? all : all.substr(7, all.find(' ') - 7);
    }

private:
    static inline std::string text;
    mm::MisuseHandler previous_;
};

/// Appends whatever is written to `text`.
support::Writer writer_to(std::string& text) {
    return {[](void* target, std::string_view more) {
                static_cast<std::string*>(target)->append(more);
            },
            &text};
}

/// Frames that exist only as page tables, of which one request can be made to fail.
class FakeMachine {
public:
    mm::Physical take_frame() {
        if (++requests == failing_request) return {};
        const mm::Physical frame{next_ += mm::page_size};
        frames_[frame.value].fill(0xDEADBEEF);
        return frame;
    }

    mm::Physical take_table_frame() { return take_frame(); }
    mm::paging::Table& table_at(mm::Physical frame) { return frames_.at(frame.value); }
    void zero(mm::Physical frame) { table_at(frame).fill(0); }
    void invalidate(mm::Virtual page) { invalidated_.insert(page.value); }

    void give_back(mm::Physical frame) {
        table_at(frame); // throws on a frame that is not taken
        frames_.erase(frame.value);
    }

    size_t taken() const { return frames_.size(); }
    bool was_invalidated(mm::Virtual page) { return invalidated_.erase(page.value) != 0; }

    size_t requests = 0;
    size_t failing_request = 0;

private:
    std::map<uintptr_t, mm::paging::Table> frames_;
    std::set<uintptr_t> invalidated_;
    uintptr_t next_ = 0;
};

/// A machine with an empty root table for the kernel.
struct Paged {
    Paged() {
        const mm::Physical root = machine.take_frame();
        machine.zero(root);
        tables.adopt(root);
    }

    FakeMachine machine;
    mm::paging::PageTables<FakeMachine> tables{machine};
};

} // namespace fixtures
