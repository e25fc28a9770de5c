// What a 32-bit kernel supplies to PageTables: frames, both for pages and for tables, and a way to
// invalidate TLB entries.
export module mm.paging:machine;
import mm.vocabulary;
import :format;
import :x86_32;
import :root;

export namespace mm::paging {

// The type through which a Machine gives access to a table. It has the i386's layout.
using Entry = uint32_t;
constexpr size_t entries_per_table = 1024;
using Table = std::array<Entry, entries_per_table>;

/// A physical address that may not fit in a word. 0 is null.
struct WidePhysical {
    uint64_t value = 0;

    constexpr WidePhysical() = default;
    constexpr WidePhysical(uint64_t address) : value(address) {}
    constexpr WidePhysical(Physical address) : value(address.value) {}

    constexpr explicit operator bool() const { return value != 0; }
    constexpr explicit operator support::Argument() const { return support::Hex{value}; }
    constexpr WidePhysical operator+(size_t bytes) const { return WidePhysical{value + bytes}; }
    friend constexpr bool operator==(WidePhysical left, WidePhysical right) {
        return left.value == right.value;
    }
};

/// The frame allocator and the TLB, which a test can replace with fakes. take_frame() allocates a
/// frame, and give_back() frees one. A machine may also have invalidate(first, count) and
/// give_back(first, count), if it handles a run faster than single pages.
///
/// A machine with several processors may defer the TLB shootdown until its finish_shootdown(),
/// which PageTables calls at the end of each operation. It must then not reuse a freed frame until
/// that shootdown is done.
template <class M>
concept Machine = requires(M machine, Physical frame, Virtual page) {
    { machine.take_frame() } -> std::same_as<Physical>;
    { machine.take_table_frame() } -> std::same_as<Physical>; // must be valid for table_at()
    { machine.table_at(frame) } -> std::same_as<Table&>;
    machine.give_back(frame);
    machine.invalidate(page);
};

/// A machine that names its format, has large pages, and may have frames above 4 GiB.
template <class M>
concept WideMachine = Machine<M> && requires(M machine, WidePhysical frame) {
    requires Format<typename M::Format>;
    { machine.take_any_frame() } -> std::same_as<WidePhysical>;
    { machine.take_large_frame() } -> std::same_as<WidePhysical>;
    machine.give_back(frame);
    machine.give_back(frame, size_t{1});
};

/// The format and the type of physical address that a machine uses.
template <Machine M>
struct TypesOf {
    using Format = I486;
    using Frame = Physical;
};

template <WideMachine M>
struct TypesOf<M> {
    using Format = M::Format;
    using Frame = WidePhysical;
};

/// Adapts a Machine to the TableHost that a Tree needs.
template <Machine M>
struct MachineHost {
    M* machine;

    uint64_t take_table() const { return machine->take_table_frame().value; }
    void return_table(uint64_t table) const { machine->give_back(narrow(table)); }
    void* reach(uint64_t table) const { return &machine->table_at(narrow(table)); }

    void flush(uint64_t address, uint64_t size) const {
        const Virtual first{static_cast<uintptr_t>(address)};
        const size_t count = size / page_size;
        if constexpr (requires { machine->invalidate(first, count); })
            machine->invalidate(first, count);
        else
            for (size_t done = 0; done < count; ++done)
                machine->invalidate(first + done * page_size);
    }

    static Physical narrow(uint64_t table) { return {static_cast<uintptr_t>(table)}; }
};

} // namespace mm::paging
