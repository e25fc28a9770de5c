// The kpt_* functions. Each validates the arguments that do not depend on the format, and then
// calls the format's own function. A `struct kpt` is set up if and only if its `format` is not
// null.
#include <allotrope.h>
#include <cstdint>

import library.tables;

namespace {

constexpr unsigned page_rights = KPT_WRITE | KPT_EXECUTE | KPT_USER | KPT_DEVICE | KPT_GLOBAL;
constexpr unsigned request_flags = page_rights | KPT_SMALL;
constexpr unsigned all_access_bits = KPT_ACCESSED | KPT_DIRTY;

bool is_set_up(const kpt* tables) { return tables && tables->format; }
bool is_among(unsigned bits, unsigned known) { return (bits & ~known) == 0; }

bool is_complete(const kpt_host* host) {
    return host && host->take_table && host->return_table && host->reach && host->flush;
}

int set_up(kpt* tables, const kpt_format* format, const kpt_host* host, auto start) {
    if (!tables) return KPT_INVALID;
    const int status = format && is_complete(host) ? start() : KPT_INVALID;
    tables->format = status == 0 ? format : nullptr;
    return status;
}

int add_access_bits(void* sum, std::uint64_t /*address*/, const kpt_mapping* /*mapping*/,
                    unsigned access_bits) {
    *static_cast<unsigned*>(sum) |= access_bits;
    return 0;
}

} // namespace

extern "C" {

int kpt_create(kpt* tables, const kpt_format* format, const kpt_host* host) {
    return set_up(tables, format, host, [&] { return format->create(tables, host); });
}

int kpt_create_following(kpt* tables, kpt* kernel, const kpt_host* host, uint64_t address,
                         uint64_t size) {
    if (tables == kernel) return KPT_INVALID;
    const kpt_format* format = kernel ? kernel->format : nullptr;
    return set_up(tables, format, host,
                  [&] { return format->create_following(tables, kernel, host, address, size); });
}

int kpt_adopt(kpt* tables, const kpt_format* format, const kpt_host* host, uint64_t root) {
    return set_up(tables, format, host, [&] { return format->adopt(tables, host, root); });
}

int kpt_limit(kpt* tables, uint64_t largest_page, unsigned always) {
    if (!is_set_up(tables) || !is_among(always, page_rights)) return KPT_INVALID;
    return tables->format->limit(tables, largest_page, always);
}

uint64_t kpt_root(const kpt* tables) {
    return is_set_up(tables) ? tables->format->root(tables) : 0;
}

int kpt_map(kpt* tables, uint64_t address, uint64_t physical, uint64_t size, unsigned rights) {
    if (!is_set_up(tables) || !is_among(rights, request_flags)) return KPT_INVALID;
    return tables->format->map(tables, address, physical, size, rights);
}

int kpt_unmap(kpt* tables, uint64_t address, uint64_t size) {
    if (!is_set_up(tables)) return KPT_INVALID;
    return tables->format->unmap(tables, address, size);
}

int kpt_protect(kpt* tables, uint64_t address, uint64_t size, unsigned rights) {
    if (!is_set_up(tables) || !is_among(rights, request_flags)) return KPT_INVALID;
    return tables->format->protect(tables, address, size, rights);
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
