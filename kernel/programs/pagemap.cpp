// Draws what each frame is used for, and then each live process's VMAs in the same letters.
module kernel.programs;
import kernel;
import linux_abi;

namespace programs {
namespace {

using mm::space::Vma;
using support::Hex, support::print, support::Writer;

/// A letter for each frame. A process's private frames show its rank by age, counted from 1.
using Letters = std::span<char>;

constexpr char zeros = 'Z', of_file = 'F', shared = 'S', swapped = 'W', later_process = '+';

constexpr size_t frame_columns = 64;
constexpr size_t max_frame_rows = 12;
constexpr size_t vma_columns = 32;
constexpr size_t max_vma_rows = 24;

constexpr std::string_view plain = "\x1B[0m";

char letter_of(const Process& process) {
    const size_t rank = index_of(process) + 1;
    return rank <= 9 ? static_cast<char>('0' + rank) : later_process;
}

bool is_process(char letter) { return letter == later_process || (letter > '0' && letter <= '9'); }

/// Colour adds no information, so the picture also works without it.
std::string_view colour_of(char letter) {
    if (is_process(letter)) return "\x1B[30;41m";
    if (letter == shared || letter == zeros) return "\x1B[30;43m";
    if (letter == swapped) return "\x1B[31;40m";
    if (letter == of_file) return "\x1B[30;46m";
    if (letter == FrameKind::unused) return "\x1B[30;42m";
    if (letter == FrameKind::absent) return "\x1B[37;44m";
    return letter == FrameKind::tables ? "\x1B[30;45m" : "\x1B[30;47m";
}

void draw_letters(Writer out, std::string_view letters) {
    char last = '\0';
    for (const char letter : letters) {
        if (letter != std::exchange(last, letter)) out(colour_of(letter));
        out({&letter, 1});
    }
    out(plain);
}

/// Chooses one letter to stand for several: the most common one, but a frame in use always beats a
/// free or absent one.
class Vote {
public:
    void add(char letter) {
        const size_t votes = ++votes_[letter - first];
        if (is_nothing(letter) && !is_nothing(winner_)) return;
        if (votes > votes_[winner_ - first] || (is_nothing(winner_) && !is_nothing(letter)))
            winner_ = letter;
    }

    char winner() const { return winner_; }

    static bool is_nothing(char letter) {
        return letter == FrameKind::unused || letter == FrameKind::absent;
    }

private:
    static constexpr char first = later_process;
    std::array<size_t, zeros - first + 1> votes_{};
    char winner_ = FrameKind::unused;
};

void label(Letters letters) {
    std::fill(letters.begin(), letters.end(), FrameKind::kernel_data);
    const auto visit = [](void* context, FrameKind letter, Frame begin, Frame end) {
        if (begin < end) std::fill_n(static_cast<char*>(context) + begin, end - begin, letter);
    };
    classify_frames({visit, letters.data()});
    if (!session) return;
    const auto& frames = session->system.frames;
    for (Frame frame = 0; frame < letters.size(); ++frame)
        if (frames.is_in_swap_cache(frame)) letters[frame] = shared;
    for (const Process* each : live_processes())
        each->tables->tree().visit({0, linux_abi::user_pages.end}, [&](auto pte) {
            if (pte.is_swap_entry()) return true;
            const Frame frame = pte.frame();
            const bool is_private =
                frames.refcount(frame) == (frames.is_in_swap_cache(frame) ? 2 : 1);
            letters[frame] = is_private ? letter_of(*each) : shared;
            return true;
        });
    session->system.page_cache.for_each_frame([&](const mm::space::Object& object, Frame frame) {
        letters[frame] = object.file ? of_file : shared;
    });
    letters[session->system.frames.zero_frame] = zeros;
}

/// Calls `visit(first frame, letters)` for each row of `size` frames that has any frame in use.
void for_each_row(Letters letters, size_t size, auto visit) {
    for (Frame first = 0; first < letters.size(); first += size) {
        const Letters row = letters.subspan(first, std::min(size, letters.size() - first));
        if (!std::all_of(row.begin(), row.end(), Vote::is_nothing)) visit(first, row);
    }
}

void draw_frames(Writer out, Letters letters) {
    size_t grain = 1;
    for (;; grain *= 2) {
        size_t rows = 0;
        for_each_row(letters, grain * frame_columns, [&](Frame, Letters) { ++rows; });
        if (rows <= max_frame_rows) break;
    }
    print(out, "frames, {} to a letter; rows with none in use are left out\n", grain);
    for_each_row(letters, grain * frame_columns, [&](Frame first, Letters row) {
        std::array<char, frame_columns> winners{};
        size_t count = 0;
        for (size_t begin = 0; begin < row.size(); begin += grain) {
            Vote vote;
            for (const char letter : row.subspan(begin, std::min(grain, row.size() - begin)))
                vote.add(letter);
            winners[count++] = vote.winner();
        }
        print(out, "{:11} ", address_of_frame(first));
        draw_letters(out, {winners.data(), count});
        out("\n");
    });
}

void draw_key(Writer out, Letters letters) {
    const auto show = [&](char letter, std::string_view name, size_t count) {
        draw_letters(out, {&letter, 1});
        print(out, " {}={}{}", name, count,
              letter == FrameKind::unused || letter == zeros ? "\n" : "  ");
    };
    const auto show_all = [&](char letter, std::string_view name) {
        show(letter, name, std::count(letters.begin(), letters.end(), letter));
    };
    show_all(FrameKind::kernel_data, "kernel");
    show_all(FrameKind::kernel_heap, "heap");
    show_all(FrameKind::tables, "tables");
    show_all(FrameKind::unused, "free");
    size_t of_processes = 0;
    for (const char letter : letters) of_processes += is_process(letter) ? 1 : 0;
    show('1', "private", of_processes);
    show_all(shared, "shared");
    show_all(of_file, "file");
    show_all(zeros, "zeros");
    if (!session) return;
    const SwapUsage swap = swap_usage();
    if (swap.total == 0) return;
    draw_letters(out, {&swapped, 1});
    print(out, " swap_used={} swap_free={} swap_cached={}\n", swap.total - swap.free, swap.free,
          swap_cache_size());
}

std::string_view kind_of(const Process& process, const Vma& vma) {
    if (vma.object && vma.object->file) return "file";
    if (vma.flags.grows_down) return "stack";
    const auto& settings = process.memory->settings;
    const bool has_break = vma.pages.begin < mm::pages_for(settings.current_break) &&
                           vma.pages.end > settings.initial_break / page_size;
    return has_break ? "brk" : "anon";
}

/// A swap entry that names no slot leaves it to the page cache to know where the page is.
bool is_swapped(const Vma& vma, auto swap_entry) {
    return swap_entry.frame() != 0 ||
           (vma.object && vma.object->is_swapped(vma.offset_of(swap_entry.page)));
}

void draw_vma(Writer out, const Process& process, const Vma& vma, Letters letters) {
    const Rights rights = vma.flags.rights;
    print(out, "{} {}{}{}{} {:<5} {:6} ", Hex{vma.pages.begin * page_size},
          includes(rights, mm::space::user_read) ? 'r' : '-',
          includes(rights, mm::space::user_write) ? 'w' : '-',
          includes(rights, mm::space::user_execute) ? 'x' : '-', vma.flags.is_shared ? 's' : 'p',
          kind_of(process, vma), vma.pages.count());
    const Page grain = (vma.pages.count() - 1) / vma_columns + 1;
    std::array<char, vma_columns> winners{};
    size_t count = 0;
    size_t mapped = 0;
    for (Page page = vma.pages.begin; page < vma.pages.end; page += grain) {
        Vote vote;
        process.tables->tree().visit({page, std::min(page + grain, vma.pages.end)}, [&](auto pte) {
            if (!pte.is_swap_entry()) {
                vote.add(letters[pte.frame()]);
                ++mapped;
            } else if (is_swapped(vma, pte)) {
                vote.add(swapped);
            }
            return true;
        });
        winners[count++] = vote.winner();
    }
    print(out, "{:6} ", mapped);
    draw_letters(out, {winners.data(), count});
    out("\n");
}

void draw_process(Writer out, Process& process, Letters letters) {
    mm::space::VmaTree& vmas = process.memory->vmas;
    const char letter = letter_of(process);
    draw_letters(out, {&letter, 1});
    print(out, " is pid={} areas={}\n{:28} mapped\n", process.id, vmas.count(), "pages");
    size_t rows = 0;
    for (const Vma* vma = vmas.find(0); !vmas.is_end(vma); vma = vma->next) {
        // The stack is the last VMA, and is always shown.
        if (++rows < max_vma_rows || vmas.is_end(vma->next))
            draw_vma(out, process, *vma, letters);
        else if (rows == max_vma_rows)
            print(out, "and {} more\n", vmas.count() - max_vma_rows);
    }
}

} // namespace

bool draw_pagemap(Writer out) {
    const MemoryLock lock;
    auto* room = static_cast<char*>(memory::kmmap(frame_count()));
    if (!room) return false;
    const Letters letters{room, frame_count()};
    label(letters);
    draw_frames(out, letters);
    draw_key(out, letters);
    if (session)
        for (Process* each : live_processes()) draw_process(out, *each, letters);
    memory::kunmap(room);
    return true;
}

} // namespace programs
