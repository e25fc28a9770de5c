// One heap serving plain calls, an object cache, a standard container and std::pmr.
#include <cstdio>
#include <map>
#include <memory_resource>
#include <vector>
import mm.containers;
import mm.pmr;
import mm.slab;

namespace {

using Heap = mm::slab::Heap<>;

constinit Heap heap;
std::array<std::byte, 1 << 20> memory;

struct Task {
    int id;
};

void use_the_heap() {
    void* block = heap.allocate(100, Heap::alignment);

    mm::slab::ObjectCache<Task, Heap> tasks(heap);
    Task* task = tasks.create(Task{7});

    std::vector<int, mm::StandardAllocator<int, Heap>> squares(heap);
    for (int n = 0; n < 1000; ++n) squares.push_back(n * n);

    mm::MemoryResource resource(heap);
    std::pmr::map<int, int> by_task(&resource);
    by_task[task->id] = squares[task->id];

    std::printf("bits=%zu square=%d in_use=%zu\n", 8 * sizeof block, by_task.at(7),
                heap.stats().used);
    tasks.destroy(task);
    heap.deallocate(block);
}

} // namespace

int main() {
    mm::set_misuse_handler([](const mm::Report& report) {
        mm::describe({[](void*, std::string_view text) {
                         std::fwrite(text.data(), 1, text.size(), stderr);
                     }},
                     report);
    });
    heap.add_region(memory);
    use_the_heap();
    std::printf("left=%zu\n", heap.stats().used);
    return heap.check() ? 0 : 1;
}
