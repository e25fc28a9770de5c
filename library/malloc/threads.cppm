// Threads as mm.percpu's processors. Each gets a number when it first takes the lock, and gives it
// up when it ends, with its cache, to the next. A thread that has none takes the lock for every
// call.
module;
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
export module process:threads;
import mm.percpu;
import :pages;

export namespace process {

struct Threads {
    static constexpr size_t count = 256;
    static constexpr mm::percpu::Limits limits{.largest = 32 * mm::kib,
                                               .batch_bytes = 32 * mm::kib,
                                               .batch_blocks = 128,
                                               .depot_batches = 1024};

    /// A cache belongs to a thread, which is never in two places.
    struct Pin {
        static inline size_t number() { return own_number; }
        static inline void*& bookmark() { return own_bookmark; }
    };

    class Lock {
    public:
        Lock() {
            if (own_number == newcomer) enrol();
            pthread_mutex_lock(&mutex);
        }
        ~Lock() { pthread_mutex_unlock(&mutex); }
        Lock(const Lock&) = delete;
        Lock& operator=(const Lock&) = delete;
    };

    static inline void fence_self() { __atomic_signal_fence(__ATOMIC_SEQ_CST); }

    /// Has Linux run a fence on every processor that is running one of our threads.
    static void fence_all() {
        const KeepErrno keep;
        if (syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0 &&
            syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0) == 0)
            return;
        // Where that is forbidden, taking a right from a page in use interrupts them all too.
        alignas(mm::page_size) static constinit std::array<char, mm::page_size> page{};
        mprotect(page.data(), page.size(), PROT_READ | PROT_WRITE);
        mm::store_shared(page[0], 1);
        mprotect(page.data(), page.size(), PROT_READ);
    }

    static void relax() { sched_yield(); }

    /// In the child of a fork, with the lock held. The other threads' caches go to its next ones.
    static void forget_others() {
        taken = {};
        if (own_number < count) taken[own_number] = true;
    }

private:
    static constexpr size_t newcomer = count + 1;

    static void enrol() {
        own_number = count; // what follows may call malloc
        static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
        static constinit pthread_key_t key{};
        static constinit bool has_key = false;
        pthread_once(&once, [] { has_key = pthread_key_create(&key, retire) == 0; });
        if (!has_key || pthread_setspecific(key, &mutex) != 0) return;
        const Lock lock;
        own_number =
            std::find_if(taken.begin(), taken.end(), [](bool is) { return !is; }) - taken.begin();
        if (own_number < count) taken[own_number] = true;
    }

    static void retire(void* /*value*/) {
        const Lock lock;
        if (own_number < count) taken[own_number] = false;
        own_number = count;
        own_bookmark = nullptr;
    }

    static inline constinit thread_local size_t own_number = newcomer;
    static inline constinit thread_local void* own_bookmark = nullptr;
    static inline constinit std::array<bool, count> taken{};
    static inline constinit pthread_mutex_t mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

} // namespace process
