// Temporary mappings, like Linux's kmap(): 1,024 slots, each of which maps one frame briefly.
module memory;
import mm.paging;

namespace memory {

void* map_temporary(Frame frame) {
    const Lock lock;
    Tables& tables = guarded::kernel_tables.open(lock);
    for (size_t offset = 0; offset < temporary_size; offset += mm::page_size) {
        const mm::Virtual page = temporary_base + offset;
        if (tables.translate(page)) continue;
        tables.map(page, frame, Rights::write);
        return mm::pointer_to(page.value);
    }
    return nullptr;
}

void unmap_temporary(const void* page) {
    const Lock lock;
    Tables& tables = guarded::kernel_tables.open(lock);
    const mm::Virtual address{mm::address_of(page)};
    if (address - temporary_base >= temporary_size || address.value % mm::page_size != 0)
        return mm::report(mm::Misuse::invalid_free, address.value, "kmap");
    if (!tables.translate(address))
        return mm::report(mm::Misuse::double_free, address.value, "kmap");
    tables.unmap(address);
}

} // namespace memory
