// A processor's view of page tables, written from the manuals and sharing no code with mm.paging.
#pragma once
#include <array>
#include <cstdint>
#include <cstring>
#include <map>
#include <set>
#include <stdexcept>
#include <vector>

namespace walker {

enum Right : unsigned {
    write = 1,
    execute = 2,
    user = 4,
    device = 8,
    global = 16,
    write_combine = 32,
    copy_on_write = 64,
    memory_type = device | write_combine,
    // A processor sees nothing of the entries that a model has with these.
    no_access = 128,
    swap_entry = 256,
};
enum class Family { x86, riscv, arm };

struct Shape {
    Family family;
    unsigned entry_size;
    unsigned top_level;
    unsigned highest_leaf;
    unsigned virtual_bits;
    unsigned physical_bits;

    unsigned index_bits() const { return entry_size == 4 ? 10 : 9; }
    uint64_t stride(unsigned level) const { return uint64_t{1} << level * index_bits(); }
    uint64_t pages() const { return uint64_t{1} << (virtual_bits - 12); }
    bool is_pae() const { return entry_size == 8 && virtual_bits == 32; }
};

/// Leaf PTEs of one size whose pages and frames are both consecutive. Page numbers are not
/// sign-extended.
struct Run {
    uint64_t page, frame, count, leaf;
    unsigned rights;

    uint64_t end() const { return page + count; }
    bool operator==(const Run&) const = default;
};

inline void append(std::vector<Run>& runs, Run run) {
    if (!runs.empty()) {
        Run& last = runs.back();
        if (last.end() == run.page && last.frame + last.count == run.frame &&
            last.leaf == run.leaf && last.rights == run.rights) {
            last.count += run.count;
            return;
        }
    }
    runs.push_back(run);
}

using Memory = std::map<uint64_t, std::array<uint64_t, 512>>; // by physical address

struct View {
    View(Shape format, const Memory& memory, uint64_t root) : shape(format) {
        walk(memory, root, shape.top_level, 0, ~0U);
    }

    Shape shape;
    std::vector<Run> runs;
    std::set<uint64_t> tables;
    size_t empty_tables = 0;

private:
    static void demand(bool holds, const char* rule) {
        if (!holds) throw std::runtime_error(rule);
    }

    static unsigned right_if(uint64_t entry, unsigned bit, Right right) {
        return (entry >> bit & 1) != 0 ? right : 0U;
    }

    bool is_leaf(uint64_t entry, unsigned level) const {
        if (shape.family == Family::riscv) return (entry & 0xE) != 0;
        if (shape.family == Family::x86) return level == 0 || (entry & 0x80) != 0;
        demand(level != 0 || (entry & 2) != 0, "a page has bit 1");
        return level == 0 || (entry & 2) == 0;
    }

    /// The permissions that every level of x86 has. Only a 64-bit entry can have bit 63.
    static unsigned x86_permissions(uint64_t entry) {
        return right_if(entry, 1, write) | right_if(entry, 2, user) | right_if(~entry, 63, execute);
    }

    /// It assumes Limine's PAT, and the MAIR that allotrope.h gives.
    unsigned rights_of_leaf(uint64_t entry, unsigned level) const {
        if (shape.family == Family::x86) {
            const unsigned index = (entry >> 3 & 3) | (entry >> (level == 0 ? 7 : 12) & 1) << 2;
            const unsigned type = index == 5 ? write_combine : right_if(index, 1, device);
            return x86_permissions(entry) | type | right_if(entry, 8, global) |
                   right_if(entry, 9, copy_on_write);
        }
        if (shape.family == Family::riscv) {
            demand((entry & 2) != 0, "a page is readable");
            return right_if(entry, 2, write) | right_if(entry, 3, execute) |
                   right_if(entry, 4, user) | right_if(entry, 5, global) |
                   right_if(entry, 8, copy_on_write) | right_if(entry, 9, device);
        }
        const bool is_users = (entry & 0x40) != 0;
        demand((entry >> (is_users ? 53 : 54) & 1) != 0, "the other level cannot execute it");
        return right_if(~entry, 7, write) | right_if(entry, 51, write) | right_if(entry, 6, user) |
               right_if(entry, 2, device) | right_if(entry, 3, write_combine) |
               right_if(~entry, 11, global) | right_if(~entry, is_users ? 54 : 53, execute) |
               right_if(entry, 55, copy_on_write);
    }

    unsigned rights_of_table_entry(uint64_t entry, unsigned level) const {
        if (shape.family == Family::riscv)
            demand((entry & 0xD0) == 0, "a table entry has no U, A or D");
        if (shape.is_pae() && level == 2)
            demand((entry & 0x80000000000001E6) == 0, "a root entry has no permission bits");
        else if (shape.family == Family::x86)
            return x86_permissions(entry) | ~(write | user | execute);
        return ~0U;
    }

    void walk(const Memory& memory, uint64_t table, unsigned level, uint64_t first,
              unsigned allowed) {
        tables.insert(table);
        const auto* bytes = reinterpret_cast<const char*>(memory.at(table).data());
        const uint64_t stride = shape.stride(level);
        bool is_empty = true;
        for (size_t at = 0; at < 4096; at += shape.entry_size) {
            uint64_t entry = 0;
            std::memcpy(&entry, bytes + at, shape.entry_size);
            if (entry != 0) is_empty = false;
            if ((entry & 1) == 0) continue;
            const uint64_t page = first + at / shape.entry_size * stride;
            uint64_t frame = entry >> (shape.family == Family::riscv ? 10 : 12) &
                             ((uint64_t{1} << (shape.physical_bits - 12)) - 1);
            if (is_leaf(entry, level)) {
                if (shape.family == Family::x86 && level != 0) frame &= ~uint64_t{1}; // PAT
                demand(level <= shape.highest_leaf && frame % stride == 0, "a leaf fits its level");
                append(runs, {page, frame, stride, stride, rights_of_leaf(entry, level) & allowed});
            } else {
                demand(level != 0, "a table entry is above level 0");
                walk(memory, frame << 12, level - 1, page,
                     allowed & rights_of_table_entry(entry, level));
            }
        }
        if (is_empty && level != shape.top_level && !(shape.is_pae() && level == 1)) ++empty_tables;
    }
};

} // namespace walker
