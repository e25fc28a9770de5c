// Intrusive doubly linked lists. The links are members of the element, so a list allocates nothing,
// and removing an element takes constant time with no search.
//
// This module is internal: no other module re-exports it, and it may change in any release.
export module mm.list;
import support;

export namespace mm::internal {

/// A list with a one-word head, like Linux's hlist. T has the members `T* next` and `T** pprev`.
/// `pprev` points to the pointer that points to the element, so the first one is no special case:
///
///     head -> A -> B -> null        A.pprev == &head, B.pprev == &A.next
template <class T>
class List {
public:
    bool is_empty() const { return first_ == nullptr; }
    T* first() const { return first_; }

    void push_front(T* element) {
        T* next = std::exchange(first_, element);
        element->next = next;
        element->pprev = &first_;
        if (next) next->pprev = &element->next;
    }

    /// The list must not be empty.
    T* pop_front() {
        T* element = first_;
        first_ = element->next;
        if (first_) first_->pprev = &first_;
        return element;
    }

    /// Removes the element from whichever list it is on. Its own links keep their values.
    static void remove(const T* element) {
        T* next = element->next;
        T** pprev = element->pprev;
        *pprev = next;
        if (next) next->pprev = pprev;
    }

private:
    T* first_ = nullptr;
};

/// A circular list, like Linux's list_head, for when the last element must be at hand too. T has
/// the members `T* next` and `T* previous`. The last element is the first one's `previous`.
template <class T>
class CircularList {
public:
    bool is_empty() const { return first_ == nullptr; }
    T* first() const { return first_; }

    void push_back(T* element) {
        if (first_)
            insert_before(first_, element);
        else
            first_ = element->next = element->previous = element;
    }

    void push_front(T* element) {
        push_back(element);
        first_ = element;
    }

    /// The element's own links keep their values.
    void remove(const T* element) {
        if (first_ == element) first_ = element->next == element ? nullptr : element->next;
        unlink(element);
    }

    // These two do not change which element is first. On their own, they serve a list that is
    // headed by a sentinel element.

    static void insert_before(T* next, T* element) {
        element->next = next;
        element->previous = next->previous;
        element->previous->next = element;
        next->previous = element;
    }

    static void unlink(const T* element) {
        element->previous->next = element->next;
        element->next->previous = element->previous;
    }

private:
    T* first_ = nullptr;
};

} // namespace mm::internal
