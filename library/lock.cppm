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

/// With FreeRTOS's names, each holder of the lock ends with this, and api/freertos.cpp replaces it.
extern "C++" void publish_free_bytes(const Lock& held);
extern "C++" [[gnu::weak]] void publish_free_bytes(const Lock& /*held*/) {}

class Lock {
public:
    /// Pass false only if nothing else can be using the heap: the program is then not called.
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

    /// With per-CPU caches: the lock that is held, for code that the heap calls back.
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
