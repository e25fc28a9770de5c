// kheap_*: heaps of the configured kind, each with its state at the start of its first region.
import library;
import mm.kmalloc;
import mm.linked;

namespace {

using mm::configured::Lock;
using Strategy = mm::linked::ChosenHeap<mm::NoSource>;
using Checked = mm::configured::WithChecks<Strategy>;
using Stack = mm::configured::WithFaults<Checked>;
using Handle = mm::Guarded<Stack, Lock>;

/// It must be inlined into the function that users call, so that the checks see their caller.
template <class Action>
[[gnu::always_inline]] inline auto with(Handle* heap, Action action) {
    const Lock lock;
#if ALLOTROPE_DEBUG_HEAP
    mm::layer<Checked>(heap->open(lock)).tracer.note_caller();
#endif
    return action(heap->open(lock));
}

} // namespace

extern "C" {

int kheap_add_region(Handle* heap, void* base, size_t size) {
    const uintptr_t begin = mm::address_of(base);
    const uintptr_t state = mm::address_of(heap);
    if (begin - state < sizeof *heap || state - begin < size) return -1;
    return (*heap)->add_region({static_cast<std::byte*>(base), size}) ? 0 : -1;
}

Handle* kheap_create(void* base, size_t size) {
    library::install_misuse_handler();
    const mm::Region room =
        mm::aligned_part({static_cast<std::byte*>(base), size}, alignof(Handle));
    if (room.size() < sizeof(Handle)) return nullptr;
    Handle* heap = std::construct_at(mm::pointer_to<Handle>(mm::address_of(room.data())));
    const size_t taken = mm::address_of(heap + 1) - mm::address_of(base);
    return kheap_add_region(heap, heap + 1, size - taken) == 0 ? heap : nullptr;
}

void* kheap_alloc(Handle* heap, size_t size) {
    return with(heap, [=](Stack& stack) { return stack.allocate(size, Stack::alignment); });
}

void* kheap_calloc(Handle* heap, size_t count, size_t size) {
    return with(heap, [=](Stack& stack) { return mm::allocate_zeroed(stack, count, size); });
}

void* kheap_realloc(Handle* heap, void* block, size_t size) {
    return with(heap, [=](Stack& stack) { return mm::reallocate(stack, block, size); });
}

void* kheap_alloc_aligned(Handle* heap, size_t size, size_t alignment) {
    return with(heap, [=](Stack& stack) { return stack.allocate(size, alignment); });
}

void kheap_free(Handle* heap, void* block) {
    with(heap, [=](Stack& stack) { stack.deallocate(block); });
}

size_t kheap_size(Handle* heap, const void* block) {
    return with(heap, [=](const Stack& stack) { return mm::size_of(stack, block); });
}

void kheap_stats(Handle* heap, mm::Stats* into) {
    with(heap, [=](Stack& stack) {
        mm::flush(mm::layer<Strategy>(stack));
        *into = stack.stats();
    });
}

int kheap_check(Handle* heap) {
    return with(heap, [](const Stack& stack) { return mm::check(stack) ? 0 : -1; });
}

void kheap_trim(Handle* heap) {
    with(heap, [](Stack& stack) { mm::trim(stack); });
}

#if ALLOTROPE_DEBUG_LEAKS
void kheap_mark(Handle* heap) {
    with(heap, [](Stack& stack) { mm::layer<Checked>(stack).mark(); });
}

void kheap_leaks(Handle* heap, int since_mark, LeakVisitor visit, void* context) {
    with(heap, [=](Stack& stack) {
        mm::configured::list_leaks(mm::layer<Checked>(stack), since_mark, visit, context);
    });
}
#endif

#if ALLOTROPE_DEBUG_FAULTS
void kheap_fail_nth(Handle* heap, unsigned n) { (*heap)->plan.fail_nth(n); }

void kheap_fail_share(Handle* heap, unsigned percent, unsigned seed) {
    (*heap)->plan.fail_share(percent, seed);
}
#endif
}
