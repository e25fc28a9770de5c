// Classifies the frames that hold no user pages, and audits the address spaces against that: no PTE
// may map a free frame or one of the kernel's.
module kernel.programs;
import arch;
import kernel;
import linux_abi;

namespace programs {
namespace {

using Tree = Machine::Tree;
using Format = Machine::Format;

void visit_frames(FrameVisitor visitor, FrameKind kind, Frame begin, Frame end) {
    visitor.visit(visitor.context, kind, begin, std::min(end, frame_count()));
}

void visit_bytes(FrameVisitor visitor, FrameKind kind, uint64_t begin, uint64_t end) {
    const uint64_t limit = memory::frames_extent().end;
    if (begin < limit)
        visit_frames(visitor, kind, begin / page_size, std::min(end, limit) / page_size);
}

/// Visits a page table, and the tables below it that map any of `pages`.
template <unsigned Level>
void visit_tables(FrameVisitor visitor, const Tree& tree, Frame frame,
                  [[maybe_unused]] Tree::Pages pages) {
    visit_frames(visitor, FrameKind::tables, frame, frame + 1);
    if constexpr (Level != 0) {
        void* entries = tree.host().reach(uint64_t{frame} * page_size);
        const Tree::Table<Level> table{static_cast<Format::Entry*>(entries)};
        while (!pages.empty()) {
            const Tree::Pages part = table.take_part(pages);
            const Format::Entry entry = table[part.begin];
            if (table.points_to_table(entry))
                visit_tables<Level - 1>(visitor, tree, mm::paging::frame_in<Format>(entry), part);
        }
    }
}

void visit_tree(FrameVisitor visitor, const Tree& tree, Tree::Pages pages) {
    visit_tables<Format::top_level>(visitor, tree, tree.root(), pages);
}

/// Visits the frames that are not RAM, or that the firmware or the kernel has reserved.
void visit_memory_map(FrameVisitor visitor) {
    const boot::MemoryMap& map = kernel::boot_info.memory;
    uint64_t last_end = 0;
    map.for_each_free(memory::frames_extent(), [&](boot::Range run) {
        visit_bytes(visitor, FrameKind::absent, last_end, run.begin);
        last_end = run.end;
    });
    for (const auto& entry : map.entries())
        if (!entry.owner.empty() && map.is_all_ram(entry.range))
            visit_bytes(visitor, FrameKind::kernel_data, entry.range.begin,
                        mm::align_up(entry.range.end, page_size));
}

void visit_kernel_pages(FrameVisitor visitor, const Tree& tree) {
    const Tree::Pages mapped{memory::kernel_heap_base.value / page_size, Tree::half};
    tree.visit(mapped, [&](auto pte) {
        const bool is_heap = memory::guarded::heap_areas->has_lent(pte.page * page_size);
        if (includes(pte.rights(), Rights::owned))
            visit_frames(visitor, is_heap ? FrameKind::kernel_heap : FrameKind::kernel_data,
                         pte.frame(), pte.frame() + pte.count);
        return true;
    });
}

} // namespace

void classify_frames(FrameVisitor visitor) {
    const memory::Lock lock;
    const Tree& kernel_tree = memory::guarded::kernel_tables.open(lock).tree();
    memory::Mmu::finish_shootdown();
    visit_memory_map(visitor);
    visit_kernel_pages(visitor, kernel_tree);
    visit_tree(visitor, kernel_tree, Tree::lower_half);
    if (session)
        for (const Process* each : live_processes())
            visit_tree(visitor, each->tables->tree(), {0, linux_abi::user_pages.end});
    const auto visit_free = [&](uint64_t address, uint64_t size) {
        visit_bytes(visitor, FrameKind::unused, address, address + size);
    };
    memory::walk_free_frames(visit_free);
    memory::HighFrames::walk_free(visit_free);
}

bool audit(support::Writer out) {
    if (!session) return true;
    const MemoryLock lock;
    auto* references = static_cast<uint32_t*>(memory::kmmap(frame_count() * sizeof(uint32_t)));
    if (!references) {
        out("there is no memory to check the reference counts\n");
        return false;
    }
    using Audit = mm::space::Audit<Machine>;
    Audit audit(session->system, {references, frame_count()});
    for (const Process* each : live_processes())
        if (each->owns_memory()) audit.add_space(*each->memory);
    const auto forbid = [](void* context, FrameKind kind, Frame begin, Frame end) {
        static_cast<Audit*>(context)->forbid(
            begin, end, kind == FrameKind::unused ? "free-frame-mapped" : "kernel-frame-mapped");
    };
    classify_frames({forbid, &audit});
    auto flaw = audit.finish();
    if (!flaw) flaw = audit_swap();
    memory::kunmap(references);
    if (flaw) support::print(out, "flaw={} frame={}\n", flaw->kind, address_of_frame(flaw->frame));
    return !flaw;
}

/// Every kind of flaw but a slot's is injected in the top page of the current process's stack.
bool inject_flaw(std::string_view kind) {
    const MemoryLock lock;
    if (kind == "slot") return leak_swap_slot();
    constexpr Page page = linux_abi::user_pages.end - 1;
    if (kmap_user(page * page_size, mm::space::user_write).empty()) return false;
    Tree& tree = current_process().tables->tree();
    const Frame frame = tree.find(page)->frame();
    const Frame kernel_frame = arch::low_physical(image_begin).value / page_size;
    if (kind == "owner") {
        tree.set(page, frame, mm::space::user_read);
        session->system.frames.get(frame);
    } else if (kind == "free") {
        Machine::free_frame(frame);
    } else if (kind == "kernel") {
        tree.set(page, kernel_frame, mm::space::user_read);
    } else if (kind == "writable") {
        tree.set(page, session->system.frames.zero_frame, mm::space::user_write);
    } else {
        return false;
    }
    return true;
}

} // namespace programs
