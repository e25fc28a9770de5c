module user;
import arch;
#if ALLOTROPE_SMP
import smp;
#endif

namespace user {
namespace {

constinit std::array<Space*, arch::max_processors> current{};

bool load_programs(Space::Pages& pages) {
    const memory::Frame frame = pages.map_zeroed(code_page, memory::Rights::execute);
    void* page = frame ? memory::map_temporary(frame) : nullptr;
    if (!page) return false;
    __builtin_memcpy(page, program_image().data(), program_image().size());
    memory::unmap_temporary(page);
    mm::preemption_point();
    return static_cast<bool>(pages.map_zeroed(stack_top - mm::page_size, memory::Rights::write));
}

bool make_tables(Space& space) {
    const memory::Lock lock;
    Space::Pages& pages = space.pages.open(lock);
    if (!pages.create(memory::guarded::kernel_tables.open(lock))) return false;
    if (load_programs(pages)) return true;
    pages.destroy(memory::guarded::kernel_tables.open(lock));
    return false;
}

} // namespace

mm::Virtual Space::reserve(size_t size) {
    const memory::PatientLock lock;
    return pages.open(lock).reserve(size);
}

size_t Space::release(mm::Virtual block) {
    const memory::PatientLock lock;
    return pages.open(lock).release(block);
}

bool Space::fault_in(mm::Virtual address) {
    if (!pages->is_reserved(address)) return pages->provide(address);
    return memory::with_reclaim([&] { return pages->provide(address); });
}

Space* create_space() {
    install_trap_handler();
    constexpr size_t words = Space::Pages::words_needed;
    auto* bitmap = static_cast<support::Word*>(memory::vmalloc(words * sizeof(support::Word)));
    auto* space = static_cast<Space*>(bitmap ? kmalloc(sizeof(Space)) : nullptr);
    if (space) {
        std::fill_n(bitmap, words, 0);
        std::construct_at(space, bitmap);
        if (memory::with_reclaim([=] { return make_tables(*space); })) return space;
    }
    kfree(space);
    memory::vfree(bitmap);
    return nullptr;
}

void destroy_space(Space* space) {
#if ALLOTROPE_SMP
    for (size_t other = 0; other < smp::count(); ++other)
        if (current[other] == space) smp::run_on(other, [] { switch_to(nullptr); });
#endif
    if (space == current_space()) switch_to(nullptr);
    {
        const memory::PatientLock lock;
        space->pages.open(lock).destroy(memory::guarded::kernel_tables.open(lock));
    }
    memory::vfree(space->bitmap);
    kfree(space);
}

void switch_to(Space* space) {
    const memory::Lock lock;
    current[arch::processor_number()] = space;
    memory::switch_tables(space ? space->pages.open(lock).tables()
                                : memory::guarded::kernel_tables.open(lock));
}

Space* current_space() { return current[arch::processor_number()]; }

} // namespace user
