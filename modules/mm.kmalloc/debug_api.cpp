// The part of the C interface that the debugging options add. include/allotrope.h describes it.
module mm.kmalloc;

using namespace mm::configured;

extern "C" {

#if ALLOTROPE_DEBUG_LEAKS
void kmalloc_mark() {
    with_heap([](auto& stack) { mm::layer<CheckedHeap>(stack).mark(); });
    with_pages([](const auto& pages) { pages.mark(); });
}

void kmalloc_leaks(int since_mark, LeakVisitor visit, void* context) {
    with_heap([=](auto& stack) {
        list_leaks(mm::layer<CheckedHeap>(stack), since_mark, visit, context);
    });
    with_pages([=](const auto& pages) { pages.list_leaks(since_mark != 0, visit, context); });
}
#endif

#if ALLOTROPE_DEBUG_FAULTS
void kmalloc_fail_nth(unsigned n) {
    with_heap([=](auto& stack) { mm::layer<FaultyHeap>(stack).plan.fail_nth(n); });
}

void kmalloc_fail_share(unsigned percent, unsigned seed) {
    with_heap([=](auto& stack) { mm::layer<FaultyHeap>(stack).plan.fail_share(percent, seed); });
}
#endif
}
