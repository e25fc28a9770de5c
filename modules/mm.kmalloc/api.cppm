// The C interface. include/allotrope.h states each function's contract.
export module mm.kmalloc:api;
import mm;

export extern "C" {
    int kmalloc_add_region(void* base, size_t size);
    void* kmalloc(size_t size);
    void* kcalloc(size_t count, size_t size);
    void* krealloc(void* block, size_t size);
    void* kmalloc_aligned(size_t size, size_t alignment);
    void* krealloc_aligned(void* block, size_t size, size_t alignment);
    void kfree(void* block);
    size_t ksize(const void* block);
    void kmalloc_stats(mm::Stats * into);
    int kmalloc_check();
    void kmalloc_trim();

    using LeakVisitor = void (*)(void* context, const void* caller, size_t blocks, size_t bytes);
    void kmalloc_mark();
    void kmalloc_leaks(int since_mark, LeakVisitor visit, void* context);
    void kmalloc_fail_nth(unsigned n);
    void kmalloc_fail_share(unsigned percent, unsigned seed);
}
