// A fork copies one thread, so no other may be in the heap or in its own cache at that moment.
#include <new>
#include <pthread.h>
import mm.kmalloc;
import process;

namespace {

using process::Lock, process::Threads;

template <auto& Caches>
class AroundFork {
public:
    static void prepare() {
        if (has_interrupted_a_call()) {
            ++unprepared_;
            return;
        }
        const Lock* lock = new (storage_.data()) Lock;
        if constexpr (Caches.has_caches) Caches.processors().claim_all(*lock);
    }

    static void resume_in_parent() {
        if (unprepared_ != 0) {
            --unprepared_;
            return;
        }
        if constexpr (Caches.has_caches) Caches.processors().release_all(held());
        std::destroy_at(&held());
    }

    static void resume_in_child() {
        if (unprepared_ == 0) {
            if constexpr (Caches.has_caches) Caches.processors().forget_owners();
            Threads::forget_others(held());
        }
        resume_in_parent();
    }

private:
    /// A signal handler that forks would then wait for its own thread. It need not: with one
    /// thread, both processes finish that call when the handler returns; with several, POSIX
    /// forbids the child to allocate.
    static bool has_interrupted_a_call() {
        if constexpr (Caches.has_caches) {
            if (Caches.processors().is_interrupted({})) return true;
        }
        return mm::load_shared(process::this_thread.is_locking);
    }

    static const Lock& held() { return *mm::pointer_to<Lock>(mm::address_of(storage_.data())); }

    static inline constinit std::array<std::byte, sizeof(Lock)> storage_{};
    static inline constinit thread_local unsigned unprepared_ = 0; // forks now under way
};

[[gnu::constructor]] void start() {
    using Fork = AroundFork<mm::configured::front>;
    pthread_atfork(Fork::prepare, Fork::resume_in_parent, Fork::resume_in_child);
}

} // namespace
