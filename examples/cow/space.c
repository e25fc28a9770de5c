/* Fork with copy on write. Each mapping of a frame holds one reference to it. */
#include "space.h"

static const uint64_t half = 1ULL << 47; /* the size of the user's half, and of the kernel's */

static void* page_of(const struct kpt_mapping* mapping) {
    return (void*)(mapping->physical + direct_map);
}

static int get_page(void* context, uint64_t address, const struct kpt_mapping* mapping,
                    unsigned access_bits) {
    (void)context, (void)address, (void)access_bits;
    if (kpage_share(page_of(mapping)) == 0) allotrope_panic("a page has too many owners");
    return 0;
}

static int put_page(void* context, uint64_t address, const struct kpt_mapping* mapping,
                    unsigned access_bits) {
    (void)context, (void)address, (void)access_bits;
    kpage_free(page_of(mapping), 1);
    return 0;
}

int space_create(struct kpt* space) {
    return kpt_create_following(space, &kernel_tables, &table_host, -half, half);
}

int space_fork(struct kpt* child, struct kpt* parent) {
    int status = space_create(child);
    if (status != 0) return status;
    status = kpt_clone(child, parent, 0, half, get_page, NULL);
    if (status != 0) kpt_destroy(child);
    return status;
}

int space_write_fault(struct kpt* space, uint64_t address) {
    struct kpt_mapping old;
    address -= address % 4096;
    if (kpt_translate(space, address, &old) != 0 || !(old.rights & KPT_COW)) return KPT_INVALID;
    const unsigned rights = (old.rights & ~KPT_COW) | KPT_WRITE;
    if (kpage_owners(page_of(&old)) == 1) return kpt_remap(space, address, old.physical, rights);

    void* copy = kpage_alloc(1);
    if (!copy) return KPT_NO_MEMORY;
    memcpy(copy, page_of(&old), 4096);
    kpt_remap(space, address, (uintptr_t)copy - direct_map, rights); /* it needs no memory */
    kpage_free(page_of(&old), 1);
    return 0;
}

void space_destroy(struct kpt* space) {
    kpt_release(space, 0, half, put_page, NULL);
    kpt_destroy(space);
}
