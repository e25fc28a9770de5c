module mm.kmalloc;

namespace mm::configured {

Stats stats() {
    const CallLock lock;
    drain_caches(lock);
    flush(layer<Strategy>(heap.open(lock)));
    return heap.open(lock).stats();
}

bool check_heap() {
    return call_heap([](const auto& top) { return mm::check(top); });
}

} // namespace mm::configured

using namespace mm::configured;

extern "C" {

int kmalloc_add_region(void* base, size_t size) {
    Host::prepare();
    const mm::Region region{static_cast<std::byte*>(base), size};
    return with_heap([&](auto& top) {
        if constexpr (requires { top.add_region(region); }) return top.add_region(region) ? 0 : -1;
        return -1;
    });
}

void* kmalloc(size_t size) {
    return call_heap([=](auto& top) { return top.allocate(size, Stack::alignment); });
}

void* kcalloc(size_t count, size_t size) {
    size_t total = 0;
    if (__builtin_mul_overflow(count, size, &total)) return nullptr;
    void* block = call_heap([=](auto& top) { return top.allocate(total, Stack::alignment); });
    if (block) __builtin_memset(block, 0, total); // outside the lock
    return block;
}

void* krealloc(void* block, size_t size) {
    return call_heap([=](auto& top) { return mm::reallocate(top, block, size); });
}

void* kmalloc_aligned(size_t size, size_t alignment) {
    return call_heap([=](auto& top) { return top.allocate(size, alignment); });
}

void* krealloc_aligned(void* block, size_t size, size_t alignment) {
    if (!support::is_power_of_two(alignment)) return nullptr;
    if (block) return reallocate_aligned(block, size, alignment);
    return call_heap([=](auto& top) { return top.allocate(size, alignment); });
}

void kfree(void* block) {
    call_heap([=](auto& top) { top.deallocate(block); });
}

size_t ksize(const void* block) {
    return call_heap([=](const auto& top) { return mm::size_of(top, block); });
}

void kmalloc_stats(mm::Stats* into) { *into = stats(); }

void kmalloc_trim() {
    Host::trim();
    call_heap([](auto& top) { mm::trim(top); });
    trim_pages();
}

int kmalloc_check() {
    const bool is_sound = call_heap([](const auto& top) { return mm::check(top); });
    return is_sound && check_pages() ? 0 : -1;
}
}
