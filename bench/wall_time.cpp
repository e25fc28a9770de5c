// Times traces on our heaps and on the system's, in one process:  wall_time [OPTIONS] TRACE...
//
// Every heap is called through a function pointer, and the first byte of each block is written.
// A pass ends by freeing what the trace left live, so all passes but the first find a warm heap.
#include <benchmark/benchmark.h>
#include <dlfcn.h>
#include <filesystem>
#include <string>
#include <vector>
import mm.linked;
import workload;

namespace {

struct Contender {
    std::string name;
    void* (*allocate)(size_t);
    void* (*reallocate)(void*, size_t);
    void (*free)(void*);
    void (*reset)();
};

Contender peer(const char* name, const char* library, const std::string& prefix) {
    void* handle = dlopen(library, RTLD_NOW);
    if (!handle) throw std::runtime_error(dlerror());
    const auto find = [&](const char* function) {
        return dlsym(handle, (prefix + function).c_str());
    };
    return {name, reinterpret_cast<void* (*)(size_t)>(find("malloc")),
            reinterpret_cast<void* (*)(void*, size_t)>(find("realloc")),
            reinterpret_cast<void (*)(void*)>(find("free")), [] {}};
}

// Not a power of two: the heaps' state follows it, and at such a distance it can collide with the
// first blocks in the processor's cache, which doubles some times.
alignas(mm::page_size) std::array<std::byte, 100'000'000> arena;

template <class Heap>
Contender ours() {
    static Heap heap;
    return {std::string(Heap::name),
            [](size_t size) { return heap.allocate(size, Heap::alignment); },
            [](void* block, size_t size) { return mm::reallocate(heap, block, size); },
            [](void* block) { heap.deallocate(block); },
            [] { std::construct_at(&heap)->add_region(arena); }};
}

void time_passes(benchmark::State& state, const Contender& heap, const Workload& workload) {
    std::vector<void*> blocks(workload.slots);
    heap.reset();
    while (state.KeepRunningBatch(workload.operations.size())) {
        for (const trace::Operation& operation : workload.operations) {
            void*& block = blocks[operation.id];
            if (operation.kind == trace::Operation::Kind::free) {
                heap.free(std::exchange(block, nullptr));
                continue;
            }
            block = block ? heap.reallocate(block, operation.size) : heap.allocate(operation.size);
            if (operation.size == 0) continue;
            if (!block) return state.SkipWithError("out of memory");
            *static_cast<volatile char*>(block) = 1;
        }
    }
}

} // namespace

int main(int count, char** arguments) { // NOLINT(bugprone-exception-escape): terminate prints it
    benchmark::Initialize(&count, arguments);
    std::vector contenders{peer("glibc", "libc.so.6", "__libc_"),
                           peer("mimalloc", "libmimalloc.so", "mi_"),
                           peer("jemalloc", "libjemalloc.so", "")};
    mm::linked::Heaps::for_each([&]<class Heap> {
        if constexpr (mm::Reclaiming<Heap>) contenders.push_back(ours<Heap>());
    });
    for (const char* path : std::span(arguments, count).subspan(1)) {
        const Workload workload = load(path);
        for (const Contender& heap : contenders) {
            const std::string name = std::filesystem::path(path).stem().string() + "/" + heap.name;
            benchmark::RegisterBenchmark(name.c_str(), time_passes, heap, workload);
        }
    }
    benchmark::RunSpecifiedBenchmarks();
}
