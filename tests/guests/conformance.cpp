// The conformance suite, run through kheap_* on whichever processor and heap the library is for.
#include <allotrope.h>
import mm.conformance;

extern "C" {
void say(const char* text);
[[noreturn]] void board_stop(int ok);
extern std::byte ram_begin[];
}

namespace {

using mm::pointer_to;

class ThroughHandle final : public mm::AnyAllocator {
public:
    explicit ThroughHandle(uintptr_t home)
        : AnyAllocator({"library", 2 * sizeof(void*), true, true, true, true, true}), home_(home) {
        while (!kheap_create(pointer_to(home_), size_)) size_ += 8;
    }

    /// The suite's heaps start with nothing free, so the handle's own region is used up.
    void reset() override {
        heap_ = kheap_create(pointer_to(home_), size_);
        while (kheap_alloc(heap_, 1)) {
        }
    }

    bool add_region(uintptr_t begin, size_t size) override {
        return kheap_add_region(heap_, pointer_to(begin), size) == 0;
    }
    uintptr_t allocate(size_t size) override { return mm::address_of(kheap_alloc(heap_, size)); }
    uintptr_t allocate(size_t size, size_t alignment) override {
        return mm::address_of(kheap_alloc_aligned(heap_, size, alignment));
    }
    void deallocate(uintptr_t block, size_t /*size*/) override {
        kheap_free(heap_, pointer_to(block));
    }
    bool check() const override { return kheap_check(heap_) == 0; }
    void trim() override { kheap_trim(heap_); }
    size_t size_of(uintptr_t block) const override { return kheap_size(heap_, pointer_to(block)); }

    mm::Stats stats() const override {
        struct kmalloc_stats stats{};
        kheap_stats(heap_, &stats);
        return {stats.used, stats.free, stats.largest_free};
    }

    uintptr_t reallocate(uintptr_t block, size_t size) override {
        return mm::address_of(kheap_realloc(heap_, pointer_to(block), size));
    }
    uintptr_t allocate_zeroed(size_t count, size_t size) override {
        return mm::address_of(kheap_calloc(heap_, count, size));
    }

private:
    uintptr_t home_;
    size_t size_ = 8;
    kheap* heap_ = nullptr;
};

} // namespace

extern "C" void allotrope_panic(const char* message) {
    std::string_view rest(message, 24);
    const mm::Misuse kind = support::skip(rest, "misuse=double-free")    ? mm::Misuse::double_free
                            : support::skip(rest, "misuse=invalid-free") ? mm::Misuse::invalid_free
                                                                         : mm::Misuse::corruption;
    mm::report({kind, 0, "library"});
}

extern "C" void kernel_main() {
    const uintptr_t arena = mm::align_up(mm::address_of(ram_begin), mm::page_size);
    ThroughHandle heap(arena + mm::conformance::arena_size + mm::page_size);
    unsigned passed = 0;
    unsigned failed = 0;
    support::TextBuffer<1000> text;
    mm::conformance::run_suite(heap, {pointer_to(arena), mm::conformance::arena_size}, 1,
                               [&](std::string_view name, const auto& failure) {
                                   ++(failure ? failed : passed);
                                   if (failure)
                                       support::print(text.writer(), "FAILED {}: {}\n", name,
                                                      failure->why.view());
                               });
    support::print(text.writer(), "passed={} failed={}\n", passed, failed);
    say(text.c_str());
    board_stop(failed == 0 ? 1 : 0);
}
