// The trees behind table_rig.h. This file has no test of its own.
#include "walker.h"
#include <doctest/doctest.h>
#include <functional>
#include <memory>
#include <optional>
#include <string>
import mm.paging;
#include "table_rig.h"

namespace rig {

namespace {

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
    Result change_rights(uint64_t address, uint64_t size, Rights set, Rights clear) override {
        return tree.change_rights(address, size, set, clear);
    }
    Result remap(uint64_t address, uint64_t physical, Rights rights) override {
        return tree.remap(address, physical, rights);
    }
    Result set_swap_entry(uint64_t address, uint64_t number, AccessBits& found) override {
        return tree.set_swap_entry(address, number, found);
    }
    Result clone(AnyTree& child, uint64_t address, uint64_t size) override {
        return tree.clone(static_cast<TreeOf&>(child).tree, address, size);
    }
    Result release(uint64_t address, uint64_t size, const Visitor& released) override {
        return tree.release(address, size, released);
    }
    Result set_memory_types(uint64_t value) override { return tree.set_memory_types(value); }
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

template <class Format>
std::unique_ptr<AnyTree> make(World& world) {
    return std::make_unique<TreeOf<Format>>(world);
}

} // namespace

const std::array<Kind, 7> kinds{{
    {"i386", {Family::x86, 4, 1, 1, 32, 32}, make<mm::paging::I386>},
    {"pae", {Family::x86, 8, 2, 1, 32, 52}, make<mm::paging::Pae>},
    {"x86_64", {Family::x86, 8, 3, 2, 48, 52}, make<mm::paging::Amd64>},
    {"sv32", {Family::riscv, 4, 1, 1, 32, 34}, make<mm::paging::Sv32>},
    {"sv39", {Family::riscv, 8, 2, 2, 39, 56}, make<mm::paging::Sv39>},
    {"sv48", {Family::riscv, 8, 3, 3, 48, 56}, make<mm::paging::Sv48>},
    {"aarch64", {Family::arm, 8, 3, 2, 48, 48}, make<mm::paging::AArch64>},
}};

} // namespace rig
