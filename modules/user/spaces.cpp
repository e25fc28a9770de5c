module user;

namespace user {
namespace {

constinit Space* current = nullptr;

bool load_programs(Space& space) {
    const mm::Physical frame = space.pages.map_zeroed(code_page, memory::Rights::read);
    void* page = frame ? memory::map_temporary(frame) : nullptr;
    if (!page) return false;
    __builtin_memcpy(page, program_image().data(), program_image().size());
    memory::unmap_temporary(page);
    return static_cast<bool>(
        space.pages.map_zeroed(stack_top - mm::page_size, memory::Rights::write));
}

} // namespace

Space* create_space() {
    take_user_traps();
    const memory::Lock lock;
    constexpr size_t words = decltype(Space::pages)::words_needed;
    auto* marks = static_cast<support::Word*>(memory::vmalloc(words * sizeof(support::Word)));
    auto* space = static_cast<Space*>(marks ? kmalloc(sizeof(Space)) : nullptr);
    if (space) {
        std::fill_n(marks, words, 0);
        std::construct_at(space, marks);
        if (space->pages.create(memory::guarded::kernel_tables.open(lock))) {
            if (load_programs(*space)) return space;
            space->pages.destroy(memory::guarded::kernel_tables.open(lock));
        }
    }
    kfree(space);
    memory::vfree(marks);
    return nullptr;
}

void destroy_space(Space* space) {
    const memory::Lock lock;
    if (space == current) switch_to(nullptr);
    space->pages.destroy(memory::guarded::kernel_tables.open(lock));
    memory::vfree(space->marks);
    kfree(space);
}

void switch_to(Space* space) {
    const memory::Lock lock;
    current = space;
    memory::switch_tables(space ? space->pages.tables()
                                : memory::guarded::kernel_tables.open(lock));
}

Space* current_space() { return current; }

} // namespace user
