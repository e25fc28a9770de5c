// A tree of any format behind virtual calls, and a host that records its calls. Include it after
// the imports.
#pragma once

namespace rig {

using mm::paging::Result, mm::paging::Rights, mm::paging::Translation, mm::paging::AccessBits;
using walker::Family, walker::Shape;

struct World {
    walker::Memory memory;
    uint64_t next_table = 0;
    size_t requests = 0;
    size_t failing_request = 0;
    std::function<void(uint64_t address, uint64_t size)> on_flush;
    std::function<void(uint64_t table)> on_free;
    bool is_leaf_flush = false; // which kind the last flush was
};

struct Host {
    World* world;

    uint64_t take_table() const {
        if (++world->requests == world->failing_request) return 0;
        world->memory[world->next_table += 4096].fill(0xDEADBEEFDEADBEEF);
        return world->next_table;
    }

    void return_table(uint64_t table) const {
        if (world->on_free) world->on_free(table);
        REQUIRE(world->memory.erase(table) == 1);
    }

    void* reach(uint64_t table) const { return world->memory.at(table).data(); }

    void flush(uint64_t address, uint64_t size, bool is_leaf_flush = false) const {
        world->is_leaf_flush = is_leaf_flush;
        if (world->on_flush) world->on_flush(address, size);
    }

    void flush_leaves(uint64_t address, uint64_t size) const { flush(address, size, true); }
};

struct AnyTree {
    using Visitor = std::function<void(const Translation& page)>;

    virtual ~AnyTree() = default;
    virtual Result create() = 0;
    virtual Result create_sharing(AnyTree& kernel, uint64_t address, uint64_t size) = 0;
    virtual Result adopt(uint64_t root) = 0;
    virtual void destroy() = 0;
    virtual uint64_t root() const = 0;
    virtual Result limit(uint64_t largest, Rights always) = 0;
    virtual Result map(uint64_t address, uint64_t physical, uint64_t size, Rights rights) = 0;
    virtual Result unmap(uint64_t address, uint64_t size) = 0;
    virtual Result protect(uint64_t address, uint64_t size, Rights rights) = 0;
    virtual Result change_rights(uint64_t address, uint64_t size, Rights set, Rights clear) = 0;
    virtual Result remap(uint64_t address, uint64_t physical, Rights rights) = 0;
    virtual Result set_swap_entry(uint64_t address, uint64_t number, AccessBits& found) = 0;
    virtual Result clone(AnyTree& child, uint64_t address, uint64_t size) = 0;
    virtual Result release(uint64_t address, uint64_t size, const Visitor& released) = 0;
    virtual Result set_memory_types(uint64_t value) = 0;
    virtual Result collect(uint64_t address, uint64_t size, AccessBits unwanted,
                           AccessBits& found) = 0;
    virtual std::optional<Translation> translate(uint64_t address) const = 0;
    virtual std::vector<Translation> list(uint64_t address, uint64_t size) const = 0;
};

struct Kind {
    const char* name;
    Shape shape;
    std::unique_ptr<AnyTree> (*make)(World& world);

    uint64_t large() const { return shape.stride(1) * 4096; }
    uint64_t root_entry_size() const { return shape.stride(shape.top_level) * 4096; }

    uint64_t half() const {
        const bool is_extended = shape.virtual_bits != 32 && shape.family != Family::arm;
        return uint64_t{1} << (shape.virtual_bits - (is_extended ? 1 : 0));
    }

    /// Where the addresses end; 0 stands for 2^64.
    uint64_t end() const { return shape.virtual_bits == 32 ? half() : 0; }
};

/// table_rig.cpp defines them, so that each format is compiled once for all the tests.
extern const std::array<Kind, 7> kinds;

inline Rights rights_from(unsigned bits) {
    using mm::paging::when;
    return when(bits & walker::write, Rights::write) | when(bits & walker::user, Rights::user) |
           when(bits & walker::execute, Rights::execute) |
           when(bits & walker::device, Rights::uncached) |
           when(bits & walker::global, Rights::global) |
           when(bits & walker::write_combine, Rights::write_combine) |
           when(bits & walker::copy_on_write, Rights::copy_on_write) |
           when(bits & walker::no_access, Rights::no_access) |
           when(bits & walker::swap_entry, Rights::swap_entry);
}

inline unsigned bits_from(Rights rights) {
    unsigned bits = 0;
    for (unsigned bit = 1; bit <= walker::swap_entry; bit *= 2)
        if (includes(rights, rights_from(bit))) bits |= bit;
    return bits;
}

constexpr uint64_t page = 4096;

/// An empty tree in a world of its own.
struct Subject {
    explicit Subject(const Kind& which) : kind(which) { REQUIRE(tree->create() == Result::ok); }

    walker::View view() const { return {kind.shape, world.memory, tree->root()}; }

    const Kind& kind;
    World world;
    std::unique_ptr<AnyTree> tree = kind.make(world);
};

inline void for_each_format(const std::function<void(Subject& subject, AnyTree& tree)>& test) {
    for (const Kind& kind : kinds) {
        INFO(std::string(kind.name));
        Subject subject(kind);
        test(subject, *subject.tree);
    }
}

} // namespace rig
