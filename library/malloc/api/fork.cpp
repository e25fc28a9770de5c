// A fork copies one thread, so no other may be in the heap or in its own cache at that moment.
//
// Other fork handlers may allocate, or wait for a thread that does. So ours must take the lock
// after all of them and give it up before, which is the turn of the handlers that were registered
// first. The program's libraries start before this one, so it steps into the registration itself.
#include <cerrno>
#include <dlfcn.h>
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
            ++unprepared;
            return;
        }
        const Lock* lock = new (storage.data()) Lock;
        if constexpr (Caches.has_caches) Caches.processors().claim_all(*lock);
    }

    static void resume_in_parent() {
        if (unprepared != 0) {
            --unprepared;
            return;
        }
        if constexpr (Caches.has_caches) Caches.processors().release_all(held());
        std::destroy_at(&held());
    }

    static void resume_in_child() {
        if (unprepared == 0) {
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

    static const Lock& held() { return *mm::pointer_to<Lock>(mm::address_of(storage.data())); }

    static inline constinit std::array<std::byte, sizeof(Lock)> storage{};
    static inline constinit thread_local unsigned unprepared = 0; // forks now under way
};

using Handler = void (*)();
using Registrar = int (*)(Handler prepare, Handler in_parent, Handler in_child, void* library);

/// glibc's own function. Our handlers are registered before anyone can use it.
Registrar registrar() {
    static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
    static constinit Registrar next = nullptr;
    pthread_once(&once, [] {
        using Fork = AroundFork<mm::configured::front>;
        next = reinterpret_cast<Registrar>(dlsym(RTLD_NEXT, "__register_atfork"));
        if (next) next(Fork::prepare, Fork::resume_in_parent, Fork::resume_in_child, nullptr);
    });
    return next;
}

[[gnu::constructor]] void start() { registrar(); }

} // namespace

/// What pthread_atfork calls.
// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" int __register_atfork(Handler prepare, Handler in_parent, Handler in_child,
                                 void* library) {
    const Registrar next = registrar();
    return next ? next(prepare, in_parent, in_child, library) : ENOMEM;
}
