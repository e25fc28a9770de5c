// The kpt_* functions. Each validates the arguments that do not depend on the format, and then
// calls the format's own function. A `struct kpt` is set up if and only if its `format` is not
// null.
#include <allotrope.h>
#include <cstdint>

import library.tables;

namespace {

constexpr unsigned permissions = KPT_WRITE | KPT_EXECUTE | KPT_USER | KPT_DEVICE | KPT_GLOBAL;
constexpr unsigned page_rights = permissions | KPT_WRITE_COMBINE | KPT_COW | KPT_NO_ACCESS;
constexpr unsigned memory_types = KPT_DEVICE | KPT_WRITE_COMBINE;
constexpr unsigned all_access_bits = KPT_ACCESSED | KPT_DIRTY;

constexpr bool is_set_up(const kpt* tables) { return tables && tables->format; }
constexpr bool is_among(unsigned bits, unsigned known) { return (bits & ~known) == 0; }

/// A page has at most one memory type.
constexpr bool is_request(unsigned rights) {
    return is_among(rights, page_rights | KPT_SMALL) && (rights & memory_types) != memory_types;
}

bool is_complete(const kpt_host* host) {
    return host && host->take_table && host->return_table && host->reach && host->flush;
}

/// Returns false, and leaves the tables not set up, if an argument is missing.
bool start(kpt* tables, const kpt_format* format, const kpt_host* host) {
    if (!tables) return false;
    tables->format = is_complete(host) ? format : nullptr;
    if (tables->format) format->start(tables, host);
    return tables->format;
}

int finish(kpt* tables, int status) {
    if (status != 0) tables->format = nullptr;
    return status;
}

int find_swap_entry(void* number, std::uint64_t /*address*/, const kpt_mapping* mapping,
                    unsigned /*access_bits*/) {
    if (mapping->rights != KPT_SWAP_ENTRY) return 0;
    *static_cast<kpt_uint64*>(number) = mapping->physical;
    return 1;
}

int add_access_bits(void* sum, std::uint64_t /*address*/, const kpt_mapping* /*mapping*/,
                    unsigned access_bits) {
    *static_cast<unsigned*>(sum) |= access_bits;
    return 0;
}

} // namespace

extern "C" {

int kpt_create(kpt* tables, const kpt_format* format, const kpt_host* host) {
    if (!start(tables, format, host)) return KPT_INVALID;
    return finish(tables, format->create(tables));
}

int kpt_create_following(kpt* tables, kpt* kernel, const kpt_host* host, uint64_t address,
                         uint64_t size) {
    if (tables == kernel || !start(tables, kernel ? kernel->format : nullptr, host))
        return KPT_INVALID;
    return finish(tables, tables->format->create_following(tables, kernel, address, size));
}

int kpt_adopt(kpt* tables, const kpt_format* format, const kpt_host* host, uint64_t root) {
    if (!start(tables, format, host)) return KPT_INVALID;
    return finish(tables, format->adopt(tables, root));
}

int kpt_adopt_with_types(kpt* tables, const kpt_format* format, const kpt_host* host, uint64_t root,
                         uint64_t types) {
    if (!start(tables, format, host)) return KPT_INVALID;
    const int status = format->set_memory_types(tables, types);
    return finish(tables, status == 0 ? format->adopt(tables, root) : status);
}

int kpt_limit(kpt* tables, uint64_t largest_page, unsigned always) {
    if (!is_set_up(tables) || !is_among(always, permissions)) return KPT_INVALID;
    return tables->format->limit(tables, largest_page, always);
}

int kpt_set_memory_types(kpt* tables, uint64_t types) {
    if (!is_set_up(tables)) return KPT_INVALID;
    return tables->format->set_memory_types(tables, types);
}

int kpt_set_leaf_flush(kpt* tables, void (*flush)(void*, uint64_t, uint64_t)) {
    if (!is_set_up(tables) || !flush) return KPT_INVALID;
    return tables->format->set_leaf_flush(tables, flush);
}

uint64_t kpt_root(const kpt* tables) {
    return is_set_up(tables) ? tables->format->root(tables) : 0;
}

int kpt_map(kpt* tables, uint64_t address, uint64_t physical, uint64_t size, unsigned rights) {
    if (!is_set_up(tables) || !is_request(rights)) return KPT_INVALID;
    return tables->format->map(tables, address, physical, size, rights);
}

int kpt_remap(kpt* tables, uint64_t address, uint64_t physical, unsigned rights) {
    if (!is_set_up(tables) || !is_request(rights)) return KPT_INVALID;
    return tables->format->remap(tables, address, physical, rights);
}

int kpt_set_swap_entry(kpt* tables, uint64_t address, uint64_t number) {
    if (!is_set_up(tables)) return KPT_INVALID;
    return tables->format->set_swap_entry(tables, address, number);
}

int kpt_get_swap_entry(const kpt* tables, uint64_t address, kpt_uint64* number) {
    constexpr uint64_t page_size = 4096;
    if (!number) return KPT_INVALID;
    const int found = kpt_visit(tables, address, page_size, find_swap_entry, number);
    return found < 0 ? found : found == 1 ? 0 : KPT_UNMAPPED;
}

int kpt_unmap(kpt* tables, uint64_t address, uint64_t size) {
    if (!is_set_up(tables)) return KPT_INVALID;
    return tables->format->unmap(tables, address, size);
}

int kpt_release(kpt* tables, uint64_t address, uint64_t size, kpt_visitor* unmapped,
                void* context) {
    if (!is_set_up(tables) || !unmapped) return kpt_unmap(tables, address, size);
    return tables->format->release(tables, address, size, unmapped, context);
}

int kpt_protect(kpt* tables, uint64_t address, uint64_t size, unsigned rights) {
    return kpt_change_rights(tables, address, size, rights,
                             page_rights & ~(rights | KPT_WRITE_COMBINE));
}

int kpt_change_rights(kpt* tables, uint64_t address, uint64_t size, unsigned set, unsigned clear) {
    if (!is_set_up(tables) || !is_request(set) || !is_among(clear, page_rights & ~set))
        return KPT_INVALID;
    return tables->format->change_rights(tables, address, size, set, clear);
}

int kpt_clone(kpt* child, kpt* parent, uint64_t address, uint64_t size, kpt_visitor* shared,
              void* context) {
    if (!is_set_up(child) || !parent || parent->format != child->format) return KPT_INVALID;
    return child->format->clone(child, parent, address, size, shared, context);
}

int kpt_translate(const kpt* tables, uint64_t address, kpt_mapping* into) {
    if (!is_set_up(tables) || !into) return KPT_INVALID;
    return tables->format->translate(tables, address, into);
}

int kpt_visit(const kpt* tables, uint64_t address, uint64_t size, kpt_visitor* visit,
              void* context) {
    if (!is_set_up(tables) || !visit) return KPT_INVALID;
    return tables->format->visit(tables, address, size, visit, context);
}

int kpt_marks(const kpt* tables, uint64_t address, uint64_t size) {
    unsigned access_bits = 0;
    const int status = kpt_visit(tables, address, size, add_access_bits, &access_bits);
    return status == 0 ? static_cast<int>(access_bits) : status;
}

int kpt_collect(kpt* tables, uint64_t address, uint64_t size, unsigned unwanted) {
    if (!is_set_up(tables) || !is_among(unwanted, all_access_bits)) return KPT_INVALID;
    return tables->format->collect(tables, address, size, unwanted);
}

void kpt_destroy(kpt* tables) {
    if (!is_set_up(tables)) return;
    tables->format->destroy(tables);
    tables->format = nullptr;
}
}
