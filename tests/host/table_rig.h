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

    void flush(uint64_t address, uint64_t size) const {
        if (world->on_flush) world->on_flush(address, size);
    }
};

struct AnyTree {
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
    virtual Result collect(uint64_t address, uint64_t size, AccessBits unwanted,
                           AccessBits& found) = 0;
    virtual std::optional<Translation> translate(uint64_t address) const = 0;
    virtual std::vector<Translation> list(uint64_t address, uint64_t size) const = 0;
};

template <class Format>
struct TreeOf final : AnyTree {
    explicit TreeOf(World& world) : tree(Host{&world}) {}

    Result create() override { return tree.create(); }
    Result create_sharing(AnyTree& kernel, uint64_t address, uint64_t size) override {
        return tree.create_following(static_cast<TreeOf&>(kernel).tree, address, size);
    }
    Result adopt(uint64_t root) override { return tree.adopt(root); }
    void destroy() override { tree.destroy(); }
    uint64_t root() const override { return tree.root(); }
    Result limit(uint64_t largest, Rights always) override { return tree.limit(largest, always); }
    Result map(uint64_t address, uint64_t physical, uint64_t size, Rights rights) override {
        return tree.map(address, physical, size, rights);
    }
    Result unmap(uint64_t address, uint64_t size) override { return tree.unmap(address, size); }
    Result protect(uint64_t address, uint64_t size, Rights rights) override {
        return tree.protect(address, size, rights);
    }
    Result collect(uint64_t address, uint64_t size, AccessBits unwanted,
                   AccessBits& found) override {
        return tree.collect(address, size, unwanted, found);
    }
    std::optional<Translation> translate(uint64_t address) const override {
        return tree.translate(address);
    }
    std::vector<Translation> list(uint64_t address, uint64_t size) const override {
        std::vector<Translation> all;
        tree.visit(address, size, [&](Translation each) {
            all.push_back(each);
            return true;
        });
        return all;
    }

    mm::paging::CheckedTree<Format, Host> tree;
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

template <class Format>
std::unique_ptr<AnyTree> make(World& world) {
    return std::make_unique<TreeOf<Format>>(world);
}

const std::array<Kind, 7> kinds{{
    {"i386", {Family::x86, 4, 1, 1, 32, 32}, make<mm::paging::I386>},
    {"pae", {Family::x86, 8, 2, 1, 32, 52}, make<mm::paging::Pae>},
    {"x86_64", {Family::x86, 8, 3, 2, 48, 52}, make<mm::paging::Amd64>},
    {"sv32", {Family::riscv, 4, 1, 1, 32, 34}, make<mm::paging::Sv32>},
    {"sv39", {Family::riscv, 8, 2, 2, 39, 56}, make<mm::paging::Sv39>},
    {"sv48", {Family::riscv, 8, 3, 3, 48, 56}, make<mm::paging::Sv48>},
    {"aarch64", {Family::arm, 8, 3, 2, 48, 48}, make<mm::paging::AArch64>},
}};

inline Rights rights_from(unsigned bits) {
    using mm::paging::when;
    return when(bits & walker::write, Rights::write) | when(bits & walker::user, Rights::user) |
           when(bits & walker::execute, Rights::execute) |
           when(bits & walker::device, Rights::uncached) |
           when(bits & walker::global, Rights::global);
}

} // namespace rig
