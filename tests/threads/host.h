// A host for mm.percpu in which each thread stands for a CPU.
#pragma once
#include <atomic>
#include <mutex>
#include <thread>
#include <vector>
import mm;

inline bool is_unlocked = false;
inline std::mutex mutex;
inline std::atomic<size_t> acquisitions;
inline thread_local size_t own_number = 0;

struct Host {
    static constexpr size_t count = 3; // so the fourth thread has no cache

    struct Pin {
        static size_t number() { return own_number; }
    };

    struct Lock {
        Lock() {
            if (!is_unlocked) mutex.lock();
            acquisitions.fetch_add(1, std::memory_order_relaxed);
        }
        Lock(const Lock&) = delete;
        ~Lock() {
            if (!is_unlocked) mutex.unlock();
        }
    };

    static void fence_self() { std::atomic_thread_fence(std::memory_order_seq_cst); }
    static void fence_all() { fence_self(); }
    static void relax() { std::this_thread::yield(); }
};

template <class Work>
void on_threads(size_t count, Work work) {
    std::vector<std::jthread> threads;
    threads.reserve(count);
    for (size_t number = 0; number < count; ++number)
        threads.emplace_back([=] { work(own_number = number); });
}

inline std::atomic<unsigned> double_frees;

template <class Inner>
constinit mm::Guarded<Inner, Host::Lock> shared;
