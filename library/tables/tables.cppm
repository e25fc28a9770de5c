// The implementation of a `struct kpt_format`. It is a table of C functions that forward to
// mm.paging's CheckedTree for one format.
//
//     kpt_map(tables, ...)  ->  tables->format->map  ->  CheckedTree<F, TableHost>::map
//     calls.cpp                 i386.cpp and so on       in tables->state
//
// Each format's file is a member of the archive, so a kernel links only those that it names. None
// of this depends on the configuration, so the build cache compiles it once for each processor.
module;
#include <allotrope.h>

export module library.tables;
import mm.paging;

/// calls.cpp has already checked that the arguments are not null and have no unknown bit.
export extern "C++" struct kpt_format {
    void (*start)(kpt* tables, const kpt_host* host); // comes before any of the next three
    int (*create)(kpt* tables);
    int (*create_following)(kpt* tables, kpt* kernel, uint64_t address, uint64_t size);
    int (*adopt)(kpt* tables, uint64_t root);
    decltype(&kpt_limit) limit;
    decltype(&kpt_set_memory_types) set_memory_types;
    decltype(&kpt_set_leaf_flush) set_leaf_flush;
    decltype(&kpt_root) root;
    decltype(&kpt_map) map;
    decltype(&kpt_remap) remap;
    decltype(&kpt_set_swap_entry) set_swap_entry;
    decltype(&kpt_unmap) unmap;
    decltype(&kpt_release) release;
    decltype(&kpt_change_rights) change_rights;
    decltype(&kpt_clone) clone;
    decltype(&kpt_translate) translate;
    decltype(&kpt_visit) visit;
    decltype(&kpt_collect) collect;
    decltype(&kpt_destroy) destroy;
};

namespace library {

using mm::paging::Result, mm::paging::Rights, mm::paging::AccessBits, mm::paging::Translation;
using mm::paging::when;

export using Format = kpt_format;

struct TableHost {
    inline uint64_t take_table() const { return calls.take_table(calls.context); }
    inline void return_table(uint64_t table) const { calls.return_table(calls.context, table); }
    inline void* reach(uint64_t table) const { return calls.reach(calls.context, table); }
    inline void flush(uint64_t address, uint64_t size) const {
        calls.flush(calls.context, address, size);
    }
    inline void flush_leaves(uint64_t address, uint64_t size) const {
        leaf_flush(calls.context, address, size);
    }

    kpt_host calls;
    decltype(kpt_host::flush) leaf_flush;
};

constexpr int status_of(Result result) { return static_cast<int>(result); }

static_assert(status_of(Result::invalid) == KPT_INVALID);
static_assert(status_of(Result::no_memory) == KPT_NO_MEMORY);
static_assert(status_of(Result::occupied) == KPT_OCCUPIED);
static_assert(status_of(Result::unmapped) == KPT_UNMAPPED);

// The C flags and Rights were released with different values for the first six flags. They are
// converted by lookup tables, which save a tenth of the cost of mapping or visiting a page.

constexpr unsigned first_flags = 2 * KPT_SMALL - 1;
constexpr unsigned common_flags = KPT_COW | KPT_NO_ACCESS | KPT_SWAP_ENTRY;
static_assert(Rights{KPT_COW} == Rights::copy_on_write);
static_assert(Rights{KPT_NO_ACCESS} == Rights::no_access);
static_assert(Rights{KPT_SWAP_ENTRY} == Rights::swap_entry);

inline constexpr auto first_rights = [] {
    std::array<uint16_t, first_flags + 1> all{};
    for (unsigned bits = 0; bits < all.size(); ++bits)
        all[bits] = static_cast<uint16_t>(
            when(bits & KPT_WRITE, Rights::write) | when(bits & KPT_EXECUTE, Rights::execute) |
            when(bits & KPT_USER, Rights::user) | when(bits & KPT_DEVICE, Rights::uncached) |
            when(bits & KPT_GLOBAL, Rights::global) | when(bits & KPT_SMALL, Rights::small));
    return all;
}();

constexpr Rights rights_in(unsigned bits) {
    return Rights{first_rights[bits & first_flags] | (bits & common_flags)} |
           when(bits & KPT_WRITE_COMBINE, Rights::write_combine);
}

/// The lowest six bits of Rights.
inline constexpr auto first_bits = [] {
    std::array<uint16_t, 64> all{};
    for (unsigned rights = 0; rights < all.size(); ++rights)
        for (const unsigned bit : std::array<unsigned, 5>{KPT_WRITE, KPT_EXECUTE, KPT_USER,
                                                          KPT_DEVICE, KPT_WRITE_COMBINE})
            if (includes(Rights{rights}, rights_in(bit))) all[rights] |= bit;
    return all;
}();

constexpr unsigned bits_of(Rights rights) {
    const auto value = static_cast<unsigned>(rights);
    return first_bits[value % first_bits.size()] | (value & common_flags) |
           when(includes(rights, Rights::global), unsigned{KPT_GLOBAL});
}

static_assert(AccessBits{KPT_DIRTY / KPT_ACCESSED} == AccessBits::dirty);
constexpr AccessBits access_bits_in(unsigned bits) { return AccessBits{bits / KPT_ACCESSED}; }
constexpr unsigned bits_of(AccessBits bits) { return static_cast<unsigned>(bits) * KPT_ACCESSED; }

constexpr kpt_mapping mapping_of(const Translation& found) {
    return {found.physical, found.page_size, bits_of(found.rights)};
}

inline int call(kpt_visitor* visitor, void* context, const Translation& page) {
    const kpt_mapping mapping = mapping_of(page);
    return visitor(context, page.address, &mapping, bits_of(page.use));
}

/// `F` should be a type in an anonymous namespace. All the tree's code then has internal linkage,
/// which lets the compiler inline it freely and choose its calling convention.
export template <class F>
struct CInterface {
    using Tree = mm::paging::CheckedTree<F, TableHost>;
    static_assert(sizeof(Tree) <= sizeof(kpt::state) && alignof(Tree) <= alignof(kpt));

    static Tree& tree(kpt* tables) { return *mm::pointer_to<Tree>(mm::address_of(tables->state)); }
    static const Tree& tree(const kpt* tables) { return tree(const_cast<kpt*>(tables)); }

    static void start(kpt* tables, const kpt_host* host) {
        std::construct_at(&tree(tables), TableHost{*host, host->flush});
    }

    static int create(kpt* tables) { return status_of(tree(tables).create()); }

    static int create_following(kpt* tables, kpt* kernel, uint64_t address, uint64_t size) {
        return status_of(tree(tables).create_following(tree(kernel), address, size));
    }

    static int adopt(kpt* tables, uint64_t root) { return status_of(tree(tables).adopt(root)); }

    static int limit(kpt* tables, uint64_t largest_page, unsigned always) {
        return status_of(tree(tables).limit(largest_page, rights_in(always)));
    }

    static int set_memory_types(kpt* tables, uint64_t types) {
        return status_of(tree(tables).set_memory_types(types));
    }

    static int set_leaf_flush(kpt* tables, decltype(kpt_host::flush) flush) {
        tree(tables).host().leaf_flush = flush;
        return 0;
    }

    static uint64_t root(const kpt* tables) { return tree(tables).root(); }

    static int map(kpt* tables, uint64_t address, uint64_t physical, uint64_t size,
                   unsigned rights) {
        return status_of(tree(tables).map(address, physical, size, rights_in(rights)));
    }

    static int remap(kpt* tables, uint64_t address, uint64_t physical, unsigned rights) {
        return status_of(tree(tables).remap(address, physical, rights_in(rights)));
    }

    static int set_swap_entry(kpt* tables, uint64_t address, uint64_t number) {
        AccessBits found = AccessBits::none;
        const Result result = tree(tables).set_swap_entry(address, number, found);
        return result == Result::ok ? static_cast<int>(bits_of(found)) : status_of(result);
    }

    static int unmap(kpt* tables, uint64_t address, uint64_t size) {
        return status_of(tree(tables).unmap(address, size));
    }

    static int release(kpt* tables, uint64_t address, uint64_t size, kpt_visitor* unmapped,
                       void* context) {
        return status_of(tree(tables).release(
            address, size, [=](const Translation& page) { call(unmapped, context, page); }));
    }

    static int change_rights(kpt* tables, uint64_t address, uint64_t size, unsigned set,
                             unsigned clear) {
        return status_of(
            tree(tables).change_rights(address, size, rights_in(set), rights_in(clear)));
    }

    static int clone(kpt* child, kpt* parent, uint64_t address, uint64_t size, kpt_visitor* shared,
                     void* context) {
        const Result result = tree(parent).clone(tree(child), address, size);
        if (result != Result::ok || !shared) return status_of(result);
        return visit_pages(child, address, size, shared, context, false);
    }

    static int translate(const kpt* tables, uint64_t address, kpt_mapping* into) {
        const auto found = tree(tables).translate(address);
        if (!found) return KPT_UNMAPPED;
        *into = mapping_of(*found);
        return 0;
    }

    static int visit_pages(const kpt* tables, uint64_t address, uint64_t size, kpt_visitor* visitor,
                           void* context, bool may_stop) {
        int answer = 0;
        const Result result = tree(tables).visit(address, size, [&](const Translation& page) {
            const int status = call(visitor, context, page);
            if (status == 0 || !may_stop) return true;
            answer = status;
            return false;
        });
        return result == Result::ok ? answer : status_of(result);
    }

    static int visit(const kpt* tables, uint64_t address, uint64_t size, kpt_visitor* visitor,
                     void* context) {
        return visit_pages(tables, address, size, visitor, context, true);
    }

    static int collect(kpt* tables, uint64_t address, uint64_t size, unsigned unwanted) {
        AccessBits found = AccessBits::none;
        const Result result = tree(tables).collect(address, size, access_bits_in(unwanted), found);
        return result == Result::ok ? static_cast<int>(bits_of(found)) : status_of(result);
    }

    static void destroy(kpt* tables) { tree(tables).destroy(); }

    static constexpr Format format{start,          create,         create_following,
                                   adopt,          limit,          set_memory_types,
                                   set_leaf_flush, root,           map,
                                   remap,          set_swap_entry, unmap,
                                   release,        change_rights,  clone,
                                   translate,      visit,          collect,
                                   destroy};
};

} // namespace library
