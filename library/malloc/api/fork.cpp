// Fork handlers. A fork copies only one thread, so no other thread may be inside the heap or its
// own cache at that moment.
//
// Other fork handlers may allocate, or wait for a thread that does. So ours must take the lock
// after all of them have run, and release it before any runs again. That is the position of the
// handlers that were registered first. The program's libraries are initialized before this one, so
// it interposes on the registration function to get there first.
#include <cerrno>
#include <dlfcn.h>
#include <new>
#include <pthread.h>
import mm.kmalloc;
import process;

namespace {

using process::Lock, process::Threads;

template <auto& Caches>
class ForkHandlers {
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
            if constexpr (Caches.has_caches) Caches.processors().reset_after_fork();
            Threads::reset_after_fork(held());
        }
        resume_in_parent();
    }

private:
    /// Returns true in a signal handler that has interrupted malloc. Taking the lock there would
    /// deadlock, and is not needed. With one thread, both processes finish the interrupted call
    /// when the handler returns. With several, POSIX forbids the child to allocate.
    static bool has_interrupted_a_call() {
        if constexpr (Caches.has_caches) {
            if (Caches.processors().is_interrupted({})) return true;
        }
        return mm::load_shared(process::this_thread.is_locking);
    }

    static const Lock& held() { return *mm::pointer_to<Lock>(mm::address_of(storage.data())); }

    static inline constinit std::array<std::byte, sizeof(Lock)> storage{};
    static inline constinit thread_local unsigned unprepared = 0; // forks under way with no lock
};

using Handler = void (*)();
using Registrar = int (*)(Handler prepare, Handler in_parent, Handler in_child, void* library);

/// Returns glibc's own __register_atfork. The first call registers our handlers with it.
Registrar registrar() {
    static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
    static constinit Registrar next = nullptr;
    pthread_once(&once, [] {
        using Fork = ForkHandlers<mm::configured::front>;
        next = reinterpret_cast<Registrar>(dlsym(RTLD_NEXT, "__register_atfork"));
        if (next) next(Fork::prepare, Fork::resume_in_parent, Fork::resume_in_child, nullptr);
    });
    return next;
}

[[gnu::constructor]] void start() { registrar(); }

} // namespace

/// pthread_atfork calls this.
// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" int __register_atfork(Handler prepare, Handler in_parent, Handler in_child,
                                 void* library) {
    const Registrar next = registrar();
    return next ? next(prepare, in_parent, in_child, library) : ENOMEM;
}
