// Threads as mm.percpu's processors, and the one lock. A thread that keeps taking the lock gets a
// number, and with it a cache. A key's destructor gives the number up when the thread ends.
//
// A thread can still call free after its last destructor, and so get a number that it never gives
// up. Each number therefore names its owner, and a newcomer that finds none free asks Linux whether
// the owners still live.
module;
#include <cerrno>
#include <linux/membarrier.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>
export module process:threads;
import mm.percpu;
import :policy;
import :system;

export namespace process {

/// What each thread keeps for itself.
struct ThreadState {
    void* bookmark = nullptr;
    unsigned frees_until_clock = policy::frees_between_clocks;
    unsigned locks_until_request = policy::locks_before_number;
    size_t number = policy::thread_numbers; // which is none
    bool is_locking = false;                // from just before it has the lock until just after
};

inline constinit thread_local ThreadState this_thread;

class Lock;

/// Frees the calling thread's cached blocks to the heap. api/malloc.cpp has it.
extern "C++" void drain_own_cache(const Lock& held);

class Threads {
public:
    static constexpr size_t count = policy::thread_numbers;
    static constexpr mm::percpu::Limits limits = policy::caches;

    /// A cache belongs to a thread, which is never in two places.
    struct Pin {
        static inline size_t number() { return this_thread.number; }
        static inline void*& bookmark() { return this_thread.bookmark; }
    };

    static inline void fence_self() { __atomic_signal_fence(__ATOMIC_SEQ_CST); }

    /// Has Linux run a fence on every processor that is running one of our threads. If that is
    /// forbidden there is no substitute: on AArch64, mprotect interrupts no other processor.
    static bool fence_all() {
        return is_alone() || (prepare_fences() && membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
    }

    /// The first time, this takes milliseconds unless the process has only one thread.
    static bool prepare_fences() { return membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED); }

    static void relax() { sched_yield(); }

    /// In the child of a fork. The other threads' caches go to its next ones.
    static void forget_others(const Lock& /*held*/) {
        owners = {};
        if (this_thread.number < count) owners[this_thread.number] = caller();
    }

    /// Gives the calling thread a number, if one can be had.
    static void enrol();

private:
    struct Owner {
        pid_t process;
        pid_t thread; // 0 if the number is free
    };

    static Owner caller() { return {getpid(), static_cast<pid_t>(syscall(SYS_gettid))}; }

    static bool membarrier(int command) {
        const KeepErrno keep;
        return syscall(SYS_membarrier, command, 0, 0) == 0;
    }

    static bool is_alone() {
        for (size_t number = 0; number < count; ++number)
            if (owners[number].thread != 0 && number != this_thread.number) return false;
        return true;
    }

    /// After a fork that ran no handlers, a thread lives on under another name.
    static bool has_died(Owner owner) {
        return owner.process == getpid() &&
               syscall(SYS_tgkill, owner.process, owner.thread, 0) != 0 && errno == ESRCH;
    }

    static size_t find_number() {
        for (size_t number = 0; number < count; ++number)
            if (owners[number].thread == 0) return number;
        for (size_t probe = 0; probe < policy::numbers_probed; ++probe) {
            hand = (hand + 1) % count;
            if (has_died(owners[hand])) return hand;
        }
        return count;
    }

    static void retire(void* value);

    static inline constinit std::array<Owner, count> owners{};
    static inline constinit size_t hand = 0;
};

class Lock {
public:
    Lock() {
        if (this_thread.number == Threads::count && --this_thread.locks_until_request == 0)
            Threads::enrol();
        set_locking(true);
        pthread_mutex_lock(&mutex);
    }

    ~Lock() {
        pthread_mutex_unlock(&mutex);
        set_locking(false);
    }

    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

private:
    /// A signal handler may read the flag at any moment.
    static void set_locking(bool is_locking) {
        Threads::fence_self();
        mm::store_shared(this_thread.is_locking, is_locking);
        Threads::fence_self();
    }

    static inline constinit pthread_mutex_t mutex = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

void Threads::enrol() {
    const KeepErrno keep;
    this_thread.locks_until_request = policy::locks_between_requests; // what follows may allocate
    static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
    static constinit pthread_key_t key{};
    static constinit bool has_key = false;
    pthread_once(&once, [] { has_key = pthread_key_create(&key, retire) == 0; });
    if (has_key) pthread_setspecific(key, &key);
    const Lock lock;
    this_thread.number = find_number();
    if (this_thread.number < count) owners[this_thread.number] = caller();
}

void Threads::retire(void* /*value*/) {
    if (this_thread.number == count) return;
    const Lock lock;
    if (this_thread.number >= policy::inherited_caches) drain_own_cache(lock);
    owners[this_thread.number] = {};
    this_thread.number = count;
    this_thread.bookmark = nullptr;
}

} // namespace process
