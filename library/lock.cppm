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

class Lock {
public:
    inline Lock() {
        if constexpr (config::library_lock_hooks)
            state_ = allotrope_lock();
        else if constexpr (config::library_freertos_names)
            if (vTaskSuspendAll) vTaskSuspendAll();
        if constexpr (config::library_percpu) latest = this;
    }
    inline ~Lock() {
        if constexpr (config::library_lock_hooks)
            allotrope_unlock(state_);
        else if constexpr (config::library_freertos_names)
            if (xTaskResumeAll) xTaskResumeAll();
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

    /// With per-CPU caches: the lock that is held, for code that the heap calls back.
    static inline const Lock& holder() { return *latest; }

private:
    static inline constinit const Lock* latest = nullptr;
    unsigned long state_ = 0;
};

} // namespace library
