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
    }
    inline ~Lock() {
        if constexpr (config::library_lock_hooks)
            allotrope_unlock(state_);
        else if constexpr (config::library_freertos_names)
            if (xTaskResumeAll) xTaskResumeAll();
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;

private:
    unsigned long state_ = 0;
};

} // namespace library
