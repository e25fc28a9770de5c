// Scratch memory for a layout that cannot free frames. It is RAM that nothing else uses, allocated
// downwards from the top. All of it becomes available again once every block has been freed.
export module memory:spare_ram;
import boot;
import :machine;

export namespace memory {

/// A base class for such a layout.
class SpareRam {
public:
    static void* take_scratch(size_t size) {
        const boot::Range room = spare_map->find_room(size, {0, ceiling});
        if (room.empty()) return nullptr;
        ceiling = room.begin;
        ++live_blocks;
        return mm::pointer_to(room.begin);
    }

    static void give_back_scratch(void* /*scratch*/, size_t /*size*/) {
        if (--live_blocks == 0) ceiling = addressable.end;
    }

protected:
    static void lend_from(const boot::MemoryMap& map) {
        spare_map = &map;
        ceiling = addressable.end;
    }

private:
    static inline constinit const boot::MemoryMap* spare_map = nullptr;
    static inline constinit uint64_t ceiling = 0;
    static inline constinit unsigned live_blocks = 0;
};

} // namespace memory
