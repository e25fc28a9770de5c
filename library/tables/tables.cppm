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
    int (*create)(kpt* tables, const kpt_host* host);
    int (*create_following)(kpt* tables, kpt* kernel, const kpt_host* host, uint64_t address,
                            uint64_t size);
    int (*adopt)(kpt* tables, const kpt_host* host, uint64_t root);
    decltype(&kpt_limit) limit;
    decltype(&kpt_root) root;
    decltype(&kpt_map) map;
    decltype(&kpt_unmap) unmap;
    decltype(&kpt_protect) protect;
    decltype(&kpt_translate) translate;
    decltype(&kpt_visit) visit;
    decltype(&kpt_collect) collect;
    decltype(&kpt_destroy) destroy;
};

namespace library {

using mm::paging::Result, mm::paging::Rights, mm::paging::AccessBits, mm::paging::when;

export using Format = kpt_format;

struct TableHost {
    inline uint64_t take_table() const { return calls.take_table(calls.context); }
    inline void return_table(uint64_t table) const { calls.return_table(calls.context, table); }
    inline void* reach(uint64_t table) const { return calls.reach(calls.context, table); }
    inline void flush(uint64_t address, uint64_t size) const {
        calls.flush(calls.context, address, size);
    }

    kpt_host calls;
};

constexpr int status_of(Result result) { return static_cast<int>(result); }

static_assert(status_of(Result::invalid) == KPT_INVALID);
static_assert(status_of(Result::no_memory) == KPT_NO_MEMORY);
static_assert(status_of(Result::occupied) == KPT_OCCUPIED);

constexpr Rights rights_in(unsigned bits) {
    return when(bits & KPT_WRITE, Rights::write) | when(bits & KPT_EXECUTE, Rights::execute) |
           when(bits & KPT_USER, Rights::user) | when(bits & KPT_DEVICE, Rights::uncached) |
           when(bits & KPT_GLOBAL, Rights::global) | when(bits & KPT_SMALL, Rights::small);
}

/// A lookup table for rights_in(), which saves a tenth of the cost of mapping one page.
inline constexpr auto rights_for = [] {
    std::array<Rights, 2 * KPT_SMALL> all{};
    for (unsigned bits = 0; bits < all.size(); ++bits) all[bits] = rights_in(bits);
    return all;
}();

constexpr AccessBits access_bits_in(unsigned bits) {
    return when(bits & KPT_ACCESSED, AccessBits::accessed) |
           when(bits & KPT_DIRTY, AccessBits::dirty);
}

constexpr unsigned bits_of(Rights rights) {
    unsigned bits = 0;
    for (unsigned bit = KPT_WRITE; bit <= KPT_GLOBAL; bit *= 2)
        if (includes(rights, rights_in(bit))) bits |= bit;
    return bits;
}

constexpr unsigned bits_of(AccessBits bits) {
    return (includes(bits, AccessBits::accessed) ? KPT_ACCESSED : 0) |
           (includes(bits, AccessBits::dirty) ? KPT_DIRTY : 0);
}

/// `F` should be a type in an anonymous namespace. All the tree's code then has internal linkage,
/// which lets the compiler inline it freely and choose its calling convention.
export template <class F>
struct CInterface {
    using Tree = mm::paging::CheckedTree<F, TableHost>;
    using Translation = mm::paging::Translation;
    static_assert(sizeof(Tree) <= sizeof(kpt::state) && alignof(Tree) <= alignof(kpt));

    static Tree& start(kpt* tables, const kpt_host* host) {
        return *std::construct_at(reinterpret_cast<Tree*>(tables->state), TableHost{*host});
    }

    static Tree& tree(kpt* tables) { return *mm::pointer_to<Tree>(mm::address_of(tables->state)); }
    static const Tree& tree(const kpt* tables) { return tree(const_cast<kpt*>(tables)); }

    static kpt_mapping mapping_of(const Translation& found) {
        return {found.physical, found.page_size, bits_of(found.rights)};
    }

    static int create(kpt* tables, const kpt_host* host) {
        return status_of(start(tables, host).create());
    }

    static int create_following(kpt* tables, kpt* kernel, const kpt_host* host, uint64_t address,
                                uint64_t size) {
        return status_of(start(tables, host).create_following(tree(kernel), address, size));
    }

    static int adopt(kpt* tables, const kpt_host* host, uint64_t root) {
        return status_of(start(tables, host).adopt(root));
    }

    static int limit(kpt* tables, uint64_t largest_page, unsigned always) {
        return status_of(tree(tables).limit(largest_page, rights_in(always)));
    }

    static uint64_t root(const kpt* tables) { return tree(tables).root(); }

    static int map(kpt* tables, uint64_t address, uint64_t physical, uint64_t size,
                   unsigned rights) {
        return status_of(tree(tables).map(address, physical, size, rights_for[rights]));
    }

    static int unmap(kpt* tables, uint64_t address, uint64_t size) {
        return status_of(tree(tables).unmap(address, size));
    }

    static int protect(kpt* tables, uint64_t address, uint64_t size, unsigned rights) {
        return status_of(tree(tables).protect(address, size, rights_in(rights)));
    }

    static int translate(const kpt* tables, uint64_t address, kpt_mapping* into) {
        const auto found = tree(tables).translate(address);
        if (!found) return KPT_UNMAPPED;
        *into = mapping_of(*found);
        return 0;
    }

    static int visit(const kpt* tables, uint64_t address, uint64_t size, kpt_visitor* visitor,
                     void* context) {
        int answer = 0;
        const Result result = tree(tables).visit(address, size, [&](const Translation& page) {
            const kpt_mapping mapping = mapping_of(page);
            answer = visitor(context, page.address, &mapping, bits_of(page.use));
            return answer == 0;
        });
        return result == Result::ok ? answer : status_of(result);
    }

    static int collect(kpt* tables, uint64_t address, uint64_t size, unsigned unwanted) {
        AccessBits found = AccessBits::none;
        const Result result = tree(tables).collect(address, size, access_bits_in(unwanted), found);
        return result == Result::ok ? static_cast<int>(bits_of(found)) : status_of(result);
    }

    static void destroy(kpt* tables) { tree(tables).destroy(); }

    static constexpr Format format{create, create_following, adopt,     limit, root,    map,
                                   unmap,  protect,          translate, visit, collect, destroy};
};

} // namespace library
