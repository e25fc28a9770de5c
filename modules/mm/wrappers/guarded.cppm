// Data that cannot be reached without its lock.
//
//     constinit Guarded<Frames, Lock> frames;
//
//     frames->stats();            // the lock is held to the end of the statement
//     const Lock lock;
//     frames.open(lock).stats();  // and here for as long as `lock` lives
export module mm.wrappers:guarded;
import support;

export namespace mm {

/// `Lock` is a type whose lifetime is the critical section.
template <class T, class Lock>
class Guarded {
public:
    /// Objects under the same lock may point to each other. Where T's constructor takes a reference
    /// or a pointer to another such object, pass the Guarded that holds it.
    template <class... Arguments>
    constexpr explicit Guarded(Arguments&&... arguments) : data_(unwrap(arguments)...) {}
    constexpr Guarded() = default;
    Guarded(const Guarded&) = delete;
    Guarded& operator=(const Guarded&) = delete;

    T& open(const Lock& /*held*/) { return data_; }
    T& open(const Lock&&) = delete;

    auto operator->() {
        struct Visit {
            T* data;
            Lock lock{};

            T* operator->() const { return data; }
        };
        return Visit{&data_};
    }

    /// Returns the data without the lock, to initialise a constant for code that cannot be passed a
    /// lock object. The compiler cannot check that such code holds the lock.
    consteval T& unguarded() { return data_; }

private:
    template <class, class>
    friend class Guarded;

    template <class Plain>
    static constexpr Plain& unwrap(Plain& plain) {
        return plain;
    }

    template <class Other, class Base>
        requires std::convertible_to<Lock*, Base*>
    static constexpr Other& unwrap(Guarded<Other, Base>& other) {
        return other.data_;
    }

    template <class Other>
    static constexpr Other* unwrap(Guarded<Other, Lock>* other) {
        return &other->data_;
    }

    T data_{};
};

} // namespace mm
