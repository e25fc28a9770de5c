// The library's lock: the program's hooks, FreeRTOS's scheduler lock, or none.
export module library:lock;
import config;

// NOLINTBEGIN(readability-identifier-naming): FreeRTOS's names
extern "C" {
unsigned long allotrope_lock();
void allotrope_unlock(unsigned long state);
[[gnu::weak]] void vTaskSuspendAll();
[[gnu::weak]] long xTaskResumeAll();
}
// NOLINTEND(readability-identifier-naming)

export namespace library {

class Lock;

/// With FreeRTOS's names, every critical section ends by calling this. The definition in
/// api/freertos.cpp replaces the weak one.
extern "C++" void publish_free_bytes(const Lock& held);
extern "C++" [[gnu::weak]] void publish_free_bytes(const Lock& /*held*/) {}

class Lock {
public:
    /// With false, the program's lock is not taken. Pass that only if nothing else can be using the
    /// heap.
    inline explicit Lock(bool is_needed) : is_needed_(is_needed) {
        if (is_needed_) acquire();
        if constexpr (config::library_percpu) latest = this;
    }
    inline Lock() : Lock(true) {}
    inline ~Lock() {
        if constexpr (config::library_freertos_names) publish_free_bytes(*this);
        if constexpr (config::library_percpu) latest = nullptr;
        if (is_needed_) release();
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

    /// Returns the lock that is now held, for callbacks from the heap. It needs per-CPU caches.
    static inline const Lock& holder() { return *latest; }

private:
    inline void acquire() {
        if constexpr (config::library_lock_hooks)
            state_ = allotrope_lock();
        else if constexpr (config::library_freertos_names)
            if (vTaskSuspendAll) vTaskSuspendAll();
    }

    inline void release() const {
        if constexpr (config::library_lock_hooks)
            allotrope_unlock(state_);
        else if constexpr (config::library_freertos_names)
            if (xTaskResumeAll) xTaskResumeAll();
    }

    static inline constinit const Lock* latest = nullptr;
    unsigned long state_ = 0;
    bool is_needed_;
};

} // namespace library
