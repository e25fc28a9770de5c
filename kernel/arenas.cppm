// Runs each linked heap on an arena of its own, apart from kmalloc, for the benchmark commands.
export module kernel.arenas;
export import kernel;
export import mm.any;
import mm.linked;

export namespace kernel {

/// A heap and the memory that it is given.
struct Arena {
    mm::AnyAllocator& heap;
    uintptr_t base;
    size_t size;

    /// Starts the heap afresh on the first `bytes`.
    void restart(size_t bytes) const {
        heap.reset();
        heap.add_region(base, bytes);
    }
};

/// Returns the largest arena size, up to `wanted`, that fits on this machine. It may be 0.
size_t affordable_arena(size_t wanted) {
    constexpr size_t spare = 512 * mm::kib; // for the heap's state and the measurement's tables
    while (wanted >= mm::page_size && !Scratch(wanted + spare)) wanted = wanted / 4 * 3;
    return mm::align_down(wanted, mm::page_size);
}

/// Calls `visit(arena)` for the linked heap called `only`, or for each if that is empty. Returns
/// how many it visited. `size` comes from affordable_arena().
template <class Visit>
size_t for_each_arena(std::string_view only, size_t size, Visit visit) {
    size_t visited = 0;
    mm::linked::Heaps::for_each([&]<class Heap> {
        if (!only.empty() && only != Heap::name) return;
        const Scratch memory(size + sizeof(mm::Erased<Heap>));
        if (!memory) return;
        const uintptr_t base = mm::address_of(memory.as().data());
        const Arena arena{*std::construct_at(mm::pointer_to<mm::Erased<Heap>>(base + size)), base,
                          size};
        arena.restart(size);
        visit(arena);
        ++visited;
    });
    return visited;
}

} // namespace kernel
