// Atomic loads and stores, for a word that another processor may access at the same time.
export module mm.vocabulary:shared;
import support;

export namespace mm {

enum class Order : uint8_t {
    relaxed = __ATOMIC_RELAXED, // atomic, with no ordering
    acquire = __ATOMIC_ACQUIRE, // for a load: no later access moves before it
    release = __ATOMIC_RELEASE, // for a store: no earlier access moves after it
};

// On a processor with no atomic exchange, such as ARMv6-M, Clang would call a library even for an
// atomic load or store. An aligned word is read and written atomically there too, so a volatile
// access is enough.

template <Order O = Order::relaxed, class T>
inline T load_shared(const T& word) {
    if constexpr (__atomic_always_lock_free(sizeof(T), nullptr)) {
        return __atomic_load_n(&word, static_cast<int>(O));
    } else {
        const T value = static_cast<const volatile T&>(word);
        if constexpr (O != Order::relaxed) __atomic_thread_fence(static_cast<int>(O));
        return value;
    }
}

template <Order O = Order::relaxed, class T>
inline void store_shared(T& word, std::type_identity_t<T> value) {
    if constexpr (__atomic_always_lock_free(sizeof(T), nullptr)) {
        __atomic_store_n(&word, value, static_cast<int>(O));
    } else {
        if constexpr (O != Order::relaxed) __atomic_thread_fence(static_cast<int>(O));
        static_cast<volatile T&>(word) = value;
    }
}

} // namespace mm
