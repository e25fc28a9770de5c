// Where the file system keeps its nodes and the files' contents.
export module ramfs:stores;
import mm;

export namespace ramfs {

constexpr size_t name_limit = 40;

struct Node {
    enum class Kind : uint8_t { directory, file, read_only };

    Kind kind = Kind::directory;
    std::string_view name;
    char* contents = nullptr; // null for a read-only file, whose owner knows where they are
    size_t size = 0;
    Node* first_child = nullptr;
    Node* next = nullptr;
    std::array<char, name_limit> letters{};
    size_t room = 0;         // for its contents; at least its size
    bool is_open = false;    // and so must stay, even if it is removed
    bool is_removed = false; // but still open
};

/// `reshape` gives a file room for `size` bytes, the first `keep` of them its old ones. On failure
/// it returns null and the old contents are untouched.
template <class S>
concept Store = requires(S store, Node* node, size_t size) {
    { S::full } -> std::convertible_to<std::string_view>;
    { store.new_node() } -> std::same_as<Node*>;
    { store.reshape(*node, size, size) } -> std::same_as<char*>;
    store.drop_contents(*node);
    store.drop_node(node);
};

template <mm::Heap Heap>
class HeapStore {
public:
    static constexpr std::string_view full = "the heap is full";

    constexpr explicit HeapStore(Heap& heap) : heap_(&heap) {}

    Node* new_node() {
        void* memory = heap_->allocate(sizeof(Node), alignof(Node));
        return memory ? std::construct_at(static_cast<Node*>(memory)) : nullptr;
    }

    char* reshape(const Node& file, size_t /*keep*/, size_t size) {
        return static_cast<char*>(mm::reallocate(*heap_, file.contents, size));
    }

    void drop_contents(const Node& file) { heap_->deallocate(file.contents); }
    void drop_node(Node* node) { heap_->deallocate(node); }

private:
    Heap* heap_;
};

/// Contents only ever move up through a fixed array; rewriting or removing a file frees nothing.
template <size_t Capacity>
class AppendOnlyStore {
public:
    static constexpr std::string_view full = "the file store is full";

    Node* new_node() {
        for (Node& node : nodes_)
            if (node.name.empty()) return &node;
        return nullptr;
    }

    char* reshape(const Node& file, size_t keep, size_t size) {
        const bool extends = keep != 0 && file.contents + keep == bytes_.data() + used_;
        const size_t start = extends ? used_ - keep : used_;
        if (size > Capacity - start) return nullptr;
        if (!extends) std::copy_n(file.contents, keep, &bytes_[start]);
        used_ = start + size;
        return &bytes_[start];
    }

    void drop_contents(const Node& /*file*/) {}
    void drop_node(Node* node) { *node = {}; }

private:
    std::array<char, Capacity> bytes_{};
    size_t used_ = 0;
    std::array<Node, 64> nodes_{};
};

} // namespace ramfs
