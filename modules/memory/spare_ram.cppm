// Scratch memory for a layout that cannot free frames: RAM that nothing else uses, lent downwards
// from the top. It is all available again once every loan is back.
export module memory:spare_ram;
import boot;
import :machine;

namespace memory {

constinit const boot::MemoryMap* spare_map = nullptr;
constinit uint64_t spare_ceiling = 0;
constinit unsigned spare_loans = 0;

void init_spare_ram(const boot::MemoryMap& map) {
    spare_map = &map;
    spare_ceiling = addressable.end;
}

export void* take_scratch(size_t size) {
    const boot::Range room = spare_map->find_room(size, {0, spare_ceiling});
    if (room.empty()) return nullptr;
    spare_ceiling = room.begin;
    ++spare_loans;
    return mm::pointer_to(room.begin);
}

export void give_back_scratch(void* /*scratch*/, size_t /*size*/) {
    if (--spare_loans == 0) spare_ceiling = addressable.end;
}

} // namespace memory
