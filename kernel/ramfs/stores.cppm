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
    std::array<char, name_limit> name_buffer{};
    size_t capacity = 0;     // of `contents`; at least `size`
    bool is_open = false;    // an open node is not freed, even if it is removed
    bool is_removed = false; // unlinked, but still open

    // Only Linux programs need these.
    uint16_t permissions : 12 = 0644;
    uint16_t is_attached : 1 = false;  // the node itself did not come from the store
    uint16_t is_rewritten : 1 = false; // write() sets this, and whoever caches the file clears it
};

/// A store's `reallocate` gives a file a buffer of `size` bytes that starts with the first `keep`
/// bytes of the old one. On failure it returns null and the old contents are untouched.
template <class S>
concept Store = requires(S store, Node* node, size_t size) {
    { S::full } -> std::convertible_to<std::string_view>;
    { store.new_node() } -> std::same_as<Node*>;
    { store.reallocate(*node, size, size) } -> std::same_as<char*>;
    store.free_contents(*node);
    store.free_node(node);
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

    char* reallocate(const Node& file, size_t /*keep*/, size_t size) {
        return static_cast<char*>(mm::reallocate(*heap_, file.contents, size));
    }

    void free_contents(const Node& file) { heap_->deallocate(file.contents); }
    void free_node(Node* node) { heap_->deallocate(node); }

private:
    Heap* heap_;
};

/// A bump allocator over a fixed array. Rewriting or removing a file frees none of its contents.
template <size_t Capacity>
class AppendOnlyStore {
public:
    static constexpr std::string_view full = "the file store is full";

    Node* new_node() {
        for (Node& node : nodes_)
            if (node.name.empty()) return &node;
        return nullptr;
    }

    char* reallocate(const Node& file, size_t keep, size_t size) {
        const bool extends = keep != 0 && file.contents + keep == bytes_.data() + used_;
        const size_t start = extends ? used_ - keep : used_;
        if (size > Capacity - start) return nullptr;
        if (!extends) std::copy_n(file.contents, keep, &bytes_[start]);
        used_ = start + size;
        return &bytes_[start];
    }

    void free_contents(const Node& /*file*/) {}
    void free_node(Node* node) { *node = {}; }

private:
    std::array<char, Capacity> bytes_{};
    size_t used_ = 0;
    std::array<Node, 64> nodes_{};
};

} // namespace ramfs
