// Any heap as a std::pmr::memory_resource. It needs a hosted standard library.
module;
#include <memory_resource>
export module mm.pmr;
export import mm.containers;

export namespace mm {

template <Heap H>
class MemoryResource final : public std::pmr::memory_resource {
public:
    explicit MemoryResource(H& heap) : heap_(&heap) {}

private:
    void* do_allocate(size_t size, size_t alignment) override {
        return allocate_or_throw(*heap_, 1, size, alignment);
    }
    void do_deallocate(void* block, size_t /*size*/, size_t /*alignment*/) override {
        heap_->deallocate(block);
    }
    bool do_is_equal(const memory_resource& other) const noexcept override {
        return this == &other;
    }

    H* heap_;
};

} // namespace mm
