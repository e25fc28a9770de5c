// operator new and delete over kmalloc. With no exceptions to throw, plain `new` panics when memory
// has run out; `new (std::nothrow)` returns null.
#include <new>
import config;
import mm.kmalloc;
import panic;

namespace {

// These are inlined, so that the debug heap sees the caller of new. Other heaps are called through
// the C interface, which spares this file a copy of them.

[[gnu::always_inline]] inline void* allocate(size_t size, std::align_val_t alignment) {
    const size_t bytes = std::max<size_t>(size, 1);
    const auto align = static_cast<size_t>(alignment);
    if constexpr (config::debug_heap)
        return mm::configured::call_heap([=](auto& heap) { return heap.allocate(bytes, align); });
    else
        return kmalloc_aligned(bytes, align);
}

[[gnu::always_inline]] inline void* allocate_or_panic(size_t size, std::align_val_t alignment) {
    void* block = allocate(size, alignment);
    if (!block) panic::now("out of memory in operator new ({} bytes)", size);
    return block;
}

constexpr std::align_val_t default_alignment{__STDCPP_DEFAULT_NEW_ALIGNMENT__};

} // namespace

// There is no C++ runtime library to define it.
const std::nothrow_t std::nothrow{};

using Align = std::align_val_t;
using NoThrow = const std::nothrow_t&;

void* operator new(size_t size) { return allocate_or_panic(size, default_alignment); }
void* operator new[](size_t size) { return allocate_or_panic(size, default_alignment); }
void* operator new(size_t size, Align align) { return allocate_or_panic(size, align); }
void* operator new[](size_t size, Align align) { return allocate_or_panic(size, align); }
void* operator new(size_t size, NoThrow) noexcept { return allocate(size, default_alignment); }
void* operator new[](size_t size, NoThrow) noexcept { return allocate(size, default_alignment); }
void* operator new(size_t size, Align align, NoThrow) noexcept { return allocate(size, align); }
void* operator new[](size_t size, Align align, NoThrow) noexcept { return allocate(size, align); }

void operator delete(void* block) noexcept { kfree(block); }
void operator delete[](void* block) noexcept { kfree(block); }
void operator delete(void* block, size_t) noexcept { kfree(block); }
void operator delete[](void* block, size_t) noexcept { kfree(block); }
void operator delete(void* block, Align) noexcept { kfree(block); }
void operator delete[](void* block, Align) noexcept { kfree(block); }
void operator delete(void* block, size_t, Align) noexcept { kfree(block); }
void operator delete[](void* block, size_t, Align) noexcept { kfree(block); }
