// Thread caches, and the heap's lock. To mm.percpu, each thread is a CPU. A thread that keeps
// taking the lock is given a number, which selects its cache. The destructor of a pthread key
// releases the number when the thread exits.
//
// A thread can still call free after its last destructor, and so get a number that it never
// releases. Each number therefore records its owner's thread ID. A new thread that finds no number
// free asks Linux whether the owners are still alive.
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

/// The thread-local state.
struct ThreadState {
    void* bookmark = nullptr; // points to the thread's cache; see mm::percpu::KeepsBookmark
    unsigned frees_until_clock = policy::frees_between_clocks;
    unsigned locks_until_retry = policy::locks_before_cache;
    size_t number = policy::max_thread_caches; // this value means that it has no cache
    bool is_locking = false; // from just before locking until just after unlocking
};

inline constinit thread_local ThreadState this_thread;

class Lock;

/// Frees the calling thread's cached blocks to the heap. It is defined in api/malloc.cpp.
extern "C++" void drain_thread_cache(const Lock& held);

class Threads {
public:
    static constexpr size_t count = policy::max_thread_caches;
    static constexpr mm::percpu::Limits limits = policy::caches;

    /// A cache belongs to a thread and not to a real CPU, so nothing needs to be pinned.
    struct Pin {
        static inline size_t number() { return this_thread.number; }
        static inline void*& bookmark() { return this_thread.bookmark; }
    };

    static inline void fence_self() { __atomic_signal_fence(__ATOMIC_SEQ_CST); }

    /// Has Linux run a fence on every CPU that is running one of our threads. If that is
    /// forbidden there is no substitute: on AArch64, mprotect interrupts no other CPU.
    static bool fence_all() {
        return is_alone() || (prepare_fences() && membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED));
    }

    /// The first time, this takes milliseconds unless the process has only one thread.
    static bool prepare_fences() { return membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED); }

    static void relax() { sched_yield(); }

    /// The child of a fork calls this. Its future threads inherit the other threads' caches.
    static void reset_after_fork(const Lock& /*held*/) {
        owners = {};
        if (this_thread.number < count) owners[this_thread.number] = caller();
    }

    /// Gives the calling thread a number, if one is free.
    static void register_thread();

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

    /// After a fork that ran no handlers, the forking thread lives on with a new ID. So an owner
    /// from another process never counts as dead.
    static bool has_died(Owner owner) {
        return owner.process == getpid() &&
               syscall(SYS_tgkill, owner.process, owner.thread, 0) != 0 && errno == ESRCH;
    }

    static size_t find_number() {
        for (size_t number = 0; number < count; ++number)
            if (owners[number].thread == 0) return number;
        for (size_t probe = 0; probe < policy::owners_probed; ++probe) {
            hand = (hand + 1) % count;
            if (has_died(owners[hand])) return hand;
        }
        return count;
    }

    static void on_thread_exit(void* value);

    static inline constinit std::array<Owner, count> owners{};
    static inline constinit size_t hand = 0; // the number that was last tested for a dead owner
};

class Lock {
public:
    Lock() {
        if (this_thread.number == Threads::count && --this_thread.locks_until_retry == 0)
            Threads::register_thread();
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

void Threads::register_thread() {
    const KeepErrno keep;
    this_thread.locks_until_retry = policy::locks_between_retries; // what follows may allocate
    static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
    static constinit pthread_key_t key{};
    static constinit bool has_key = false;
    pthread_once(&once, [] { has_key = pthread_key_create(&key, on_thread_exit) == 0; });
    if (has_key) pthread_setspecific(key, &key);
    const Lock lock;
    this_thread.number = find_number();
    if (this_thread.number < count) owners[this_thread.number] = caller();
}

void Threads::on_thread_exit(void* /*value*/) {
    if (this_thread.number == count) return;
    const Lock lock;
    if (this_thread.number >= policy::inherited_caches) drain_thread_cache(lock);
    owners[this_thread.number] = {};
    this_thread.number = count;
    this_thread.bookmark = nullptr;
}

} // namespace process
