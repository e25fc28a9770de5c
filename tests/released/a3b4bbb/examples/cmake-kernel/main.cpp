// A heap and an object cache in a kernel with no C++ library.
extern "C" {
#include <board.h>
}
import mm.slab;

namespace {

constinit mm::slab::Heap<> heap;

struct Task {
    const char* greeting;
};

} // namespace

void kernel_main() {
    const uintptr_t begin = mm::address_of(ram_begin);
    heap.add_region({mm::pointer_to(begin), mm::address_of(ram_end) - begin});
    mm::slab::ObjectCache<Task, mm::slab::Heap<>> tasks(heap);
    Task* task = tasks.create(Task{"hello from the heap\n"});
    say(task->greeting);
    tasks.destroy(task);
    board_stop(heap.check() ? 1 : 0);
}
