import mm.kmalloc;
import shell;

using memory::ledger;

namespace {

bool works() {
    const size_t before = memory::pool.stats().free;
    const mm::Physical first = memory::alloc_pages(2);
    const memory::Lock lock;
    memory::Pool& pool = memory::pool;
    return pool.allocate(1, 1) == first + 2 * mm::page_size &&
           pool.stats().free == before - 3 * mm::page_size;
}

void run(shell::Call& call) { call.print("driver=pool result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_pool", "", "use the memory manager", run},
};

} // namespace
