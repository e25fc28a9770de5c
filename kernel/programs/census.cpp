// Who has the frames that are no program's pages, and the audit that holds the pages against that.
module kernel.programs;
import arch;
import kernel;
import linux_abi;

namespace programs {
namespace {

using Tree = Machine::Tree;
using Format = Machine::Format;

void note(Census census, Letter letter, Frame begin, Frame end) {
    census.note(census.context, letter, begin, std::min(end, frame_count()));
}

void note_bytes(Census census, Letter letter, uint64_t begin, uint64_t end) {
    const uint64_t limit = memory::frames_extent().end;
    if (begin < limit) note(census, letter, begin / page_size, std::min(end, limit) / page_size);
}

/// A table, and those below it that have some of the pages.
template <unsigned Level>
void note_tables(Census census, const Tree& tree, Frame frame, [[maybe_unused]] Tree::Pages pages) {
    note(census, Letter::tables, frame, frame + 1);
    if constexpr (Level != 0) {
        void* entries = tree.host().reach(uint64_t{frame} * page_size);
        const Tree::Table<Level> table{static_cast<Format::Entry*>(entries)};
        while (!pages.empty()) {
            const Tree::Pages part = table.take_part(pages);
            const Format::Entry entry = table[part.begin];
            if (table.points_to_table(entry))
                note_tables<Level - 1>(census, tree, mm::paging::frame_in<Format>(entry), part);
        }
    }
}

void note_tree(Census census, const Tree& tree, Tree::Pages pages) {
    note_tables<Format::root_level>(census, tree, tree.root(), pages);
}

/// What the firmware or the kernel has set aside.
void note_memory_map(Census census) {
    const boot::MemoryMap& map = kernel::boot_info.memory;
    uint64_t last_end = 0;
    map.for_each_free(memory::frames_extent(), [&](boot::Range run) {
        note_bytes(census, Letter::absent, last_end, run.begin);
        last_end = run.end;
    });
    for (const auto& entry : map.entries())
        if (!entry.owner.empty() && map.is_all_ram(entry.range))
            note_bytes(census, Letter::kernels, entry.range.begin,
                       mm::align_up(entry.range.end, page_size));
}

void note_kernel_pages(Census census, const Tree& tree) {
    const Tree::Pages mapped{memory::kernel_heap_base.value / page_size, Tree::half};
    tree.visit(mapped, [&](auto leaf) {
        const bool is_heaps = memory::guarded::heap_areas->has_lent(leaf.page * page_size);
        if (includes(leaf.rights(), Rights::owned))
            note(census, is_heaps ? Letter::heaps : Letter::kernels, leaf.frame(),
                 leaf.frame() + leaf.count);
        return true;
    });
}

} // namespace

void take_census(Census census) {
    const memory::Lock lock;
    const Tree& kernel_tree = memory::guarded::kernel_tables.open(lock).tree();
    memory::Mmu::finish_shootdown();
    note_memory_map(census);
    note_kernel_pages(census, kernel_tree);
    note_tree(census, kernel_tree, Tree::lower_half);
    for (const Process* each = session ? session->youngest : nullptr; each; each = each->parent)
        note_tree(census, each->tables.tree(), {0, linux_abi::user_pages.end});
    const auto note_free = [&](uint64_t address, uint64_t size) {
        note_bytes(census, Letter::unused, address, address + size);
    };
    memory::walk_free_frames(note_free);
    memory::HighFrames::walk_free(note_free);
}

bool audit(support::Writer out) {
    if (!session) return true;
    const Serving lock;
    auto* tally = static_cast<uint32_t*>(memory::kmmap(frame_count() * sizeof(uint32_t)));
    if (!tally) {
        out("there is no memory to count the frames' owners with\n");
        return false;
    }
    using Audit = mm::space::Audit<Machine>;
    Audit audit(session->system, {tally, frame_count()});
    for (Process* each = session->youngest; each; each = each->parent)
        audit.add_space(*each->memory);
    const auto forbid = [](void* context, Letter letter, Frame begin, Frame end) {
        static_cast<Audit*>(context)->forbid(
            begin, end, letter == Letter::unused ? "free-frame-mapped" : "kernel-frame-mapped");
    };
    take_census({forbid, &audit});
    const auto flaw = audit.finish();
    memory::kunmap(tally);
    if (flaw) support::print(out, "flaw={} frame={}\n", flaw->kind, address_of_frame(flaw->frame));
    return !flaw;
}

/// Each is done to the page on which the youngest process's stack begins.
bool plant(std::string_view kind) {
    const Serving lock;
    constexpr Page page = linux_abi::user_pages.end - 1;
    if (reach(page * page_size, mm::space::writing).empty()) return false;
    Tree& tree = self().tables.tree();
    const Frame frame = tree.find(page)->frame();
    const Frame kernels = arch::low_physical(image_begin).value / page_size;
    if (kind == "owner") {
        tree.set(page, frame, mm::space::reading);
        session->system.share(frame);
    } else if (kind == "free") {
        Machine::give_back(frame);
    } else if (kind == "kernel") {
        tree.set(page, kernels, mm::space::reading);
    } else if (kind == "writable") {
        tree.set(page, session->system.zero_frame, mm::space::writing);
    } else {
        return false;
    }
    return true;
}

} // namespace programs
