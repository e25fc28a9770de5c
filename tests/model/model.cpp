// Relacy runs the real caches in every order that the C++ memory model allows, up to a bound on
// thread switches. An argument names a part of the protocol to leave out; Relacy must then fail.
#include <cstdio>
#include <relacy/relacy.hpp>
#include <string_view>
#undef new
#undef delete
import mm.percpu;
import mm.tlsf;

namespace {

std::string_view left_out;

bool has(std::string_view part) { return left_out != part; }

struct Host {
    static constexpr size_t count = 2;
    static inline rl::mutex* mutex = nullptr;

    struct Pin {
        static size_t number() { return rl::thread_index(); }
    };

    struct Lock {
        Lock() {
            if (has("lock")) mutex->lock($);
        }
        Lock(const Lock&) = delete;
        ~Lock() {
            if (has("lock")) mutex->unlock($);
        }
    };

    class Flag {
    public:
        Flag() { word_.store(false, rl::mo_relaxed, $); }

        template <mm::Order O>
        void store(bool value) {
            word_.store(value,
                        O == mm::Order::release && has("release") ? rl::mo_release : rl::mo_relaxed,
                        $);
        }

        template <mm::Order O>
        bool load() const {
            return word_.load(
                O == mm::Order::acquire && has("acquire") ? rl::mo_acquire : rl::mo_relaxed, $);
        }

    private:
        rl::atomic<bool> word_;
    };

    static void fence_self() {
        if (has("own-fence")) rl::atomic_thread_fence(rl::mo_seq_cst, $);
    }
    static void fence_all() {
        if (has("holders-fence")) rl::atomic_thread_fence(rl::mo_seq_cst, $);
    }
    static void relax() { rl::yield(1, $); }
};

/// Like the malloc library, this host keeps a thread-local pointer to the copy.
struct BookmarkHost : Host {
    static inline std::array<void*, count> bookmarks{};

    struct Pin : Host::Pin {
        static void*& bookmark() { return bookmarks[number()]; }
    };
};

/// A process that may not call membarrier: neither side has a fence.
struct Unfenced : BookmarkHost {
    static void fence_self() {}
    static bool fence_all() { return false; }
};

/// A number whose every use Relacy checks for a race.
struct Counter {
    Counter() { value($) = 0; }
    int take() {
        const int old = value($);
        value($) = 0;
        return old;
    }

    rl::var<int> value;
};

/// One thread counts in its own copy while the other collects from all. Nothing may get lost.
template <class H>
struct Draining : rl::test_suite<Draining<H>, 2> {
    void before() {
        Host::mutex = &mutex;
        BookmarkHost::bookmarks = {};
    }

    void thread(unsigned index) {
        const auto add = [](Counter& counter) {
            counter.value($) = counter.value($) + 1;
            return true;
        };
        if (index == 1) return collect();
        for (int turn = 0; turn < 3; ++turn) {
            if (turn != 0 && copies.try_local(add)) continue;
            const Host::Lock lock;
            add(*copies.local(lock, {}));
        }
        if (std::same_as<H, Unfenced>) collect(); // no other thread can
    }

    void collect() {
        const Host::Lock lock;
        copies.for_each(lock, [&](Counter& counter) { total += counter.take(); });
    }

    void after() {
        collect();
        RL_ASSERT(total == 3);
    }

    rl::mutex mutex;
    mm::percpu::Processors<H, Counter> copies;
    int total = 0;
};

/// Each call of the shared heap touches a variable that Relacy watches.
struct Watched : mm::tlsf::Heap<mm::NoSource, mm::tlsf::shape_for(0, true)> {
    static inline Counter* calls = nullptr;

    void* allocate(size_t size, size_t align) {
        calls->take();
        return Heap::allocate(size, align);
    }
    void deallocate(void* block) {
        calls->take();
        Heap::deallocate(block);
    }
};

constinit mm::Guarded<Watched, Host::Lock> shared;
alignas(16) std::array<std::byte, 1024> arena;

/// Blocks from one thread are freed on the other, through the depot and back, during a drain.
struct FreeingRemotely : rl::test_suite<FreeingRemotely, 2> {
    void before() {
        Host::mutex = &mutex;
        Watched::calls = &calls;
        std::construct_at(&shared.unguarded())->add_region(arena);
        for (void*& block : blocks) block = shared.unguarded().allocate(24, 16);
    }

    void thread(unsigned index) {
        if (index == 1) {
            for (void* block : blocks) heap.deallocate(block);
            return;
        }
        void* first = heap.allocate(24, 16);
        heap.trim();
        void* second = heap.allocate(24, 16);
        RL_ASSERT(first && second && first != second);
        heap.deallocate(first);
        heap.deallocate(second);
    }

    void after() { RL_ASSERT(heap.stats().used == 0 && heap.check()); }

    static constexpr mm::percpu::Limits limits{
        .largest = 64, .batch_blocks = 2, .depot_batches = 1};

    rl::mutex mutex;
    Counter calls;
    mm::percpu::Heap<Watched, Host, shared, limits> heap;
    std::array<void*, 7> blocks{};
};

template <class Test>
bool holds(unsigned switches) {
    rl::test_params parameters;
    parameters.search_type = rl::sched_bound;
    parameters.context_bound = switches;
    return rl::simulate<Test>(parameters);
}

} // namespace

int main(int count, char** arguments) {
    if (count > 1) left_out = arguments[1];
    // The host with a bookmark always runs too, to show that it also needs each part.
    const bool is_plain_sound = holds<Draining<Host>>(4);
    const bool is_bookmark_sound = holds<Draining<BookmarkHost>>(4);
    if (is_plain_sound != is_bookmark_sound) return 2;
    return is_plain_sound && holds<Draining<Unfenced>>(4) && holds<FreeingRemotely>(2) ? 0 : 1;
}
