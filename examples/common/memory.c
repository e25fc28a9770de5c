/* From a memory map to paging, a direct map, pages and a heap. */
#include "mmu.h"

/* The first tables, until there are pages to take them from. */
static _Alignas(4096) char boot_tables[16][4096];
static size_t boot_tables_taken;

static int is_boot_table(uint64_t table) {
    return table - ((uintptr_t)boot_tables - kernel_offset) < sizeof boot_tables;
}

static void* reach(void* context, uint64_t table) {
    (void)context;
    return (void*)((uintptr_t)table + (is_boot_table(table) ? kernel_offset : direct_map));
}

static uint64_t take_table(void* context) {
    (void)context;
    void* page = kpage_alloc(1);
    if (page) return (uintptr_t)page - direct_map;
    if (boot_tables_taken == 16) return 0;
    return (uintptr_t)boot_tables[boot_tables_taken++] - kernel_offset;
}

static void return_table(void* context, uint64_t table) {
    if (!is_boot_table(table)) kpage_free(reach(context, table), 1);
}

const struct kpt_host table_host = {take_table, return_table, reach, mmu_flush, NULL};
struct kpt kernel_tables;

static void map(const char* begin, const char* end, uintptr_t offset, unsigned rights) {
    const uintptr_t address = (uintptr_t)begin;
    if (kpt_map(&kernel_tables, address, address - offset, end - begin, rights | KPT_GLOBAL) != 0)
        allotrope_panic("cannot map the kernel's memory");
}

void memory_init(const struct range* ram, size_t count) {
    if (mmu_create(&kernel_tables, &table_host) != 0) allotrope_panic("no page tables");
    map(image_begin, image_data, kernel_offset, KPT_EXECUTE);
    map(image_data, image_end, kernel_offset, KPT_WRITE);
    mmu_load(&kernel_tables);

    const uint64_t most = UINTPTR_MAX - direct_map; /* a 32-bit kernel cannot show all RAM */
    for (; count != 0; --count, ++ram) {
        /* Whole pages, and never the one at 0, which take_table could not give. */
        const uint64_t begin = ram->begin ? (ram->begin + 4095) / 4096 * 4096 : 4096;
        const uint64_t end = (ram->end < most ? ram->end : most) / 4096 * 4096;
        if (begin >= end) continue;
        char* first = (char*)direct_map + begin;
        map(first, first + (end - begin), direct_map, KPT_WRITE);
        kpage_add_region(first, end - begin); /* kmalloc takes its pages from here too */
    }
}
