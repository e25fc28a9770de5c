// A file system in RAM: a tree of nodes, each file's contents in one piece.
//
// Paths are names joined by `/`, always from the root. An operation that fails changes nothing.
export module ramfs;
export import mm;
export import :stores;

export namespace ramfs {

/// Why an operation failed; empty if it did not.
using Error = std::string_view;

// These are all the errors, except for a full store, whose message the store supplies.
constexpr Error missing = "no such file or directory";
constexpr Error exists = "it exists already";
constexpr Error read_only = "it is read-only";
constexpr Error is_a_directory = "it is a directory";
constexpr Error not_a_directory = "not a directory";
constexpr Error not_empty = "the directory is not empty";
constexpr Error has_dot_dot = "paths start at the root, and take no ..";
constexpr Error name_too_long = "a name has at most 40 characters";
static_assert(name_limit == 40);

template <Store S>
class FileSystem {
public:
    template <class... Arguments>
    constexpr explicit FileSystem(Arguments&... arguments) : store_(arguments...) {}

    /// Adds a node to the root directory. The caller keeps ownership of the node.
    void attach(Node& node) {
        node.is_attached = true;
        *link_to(root_, nullptr) = &node;
    }

    Error find(std::string_view path, const Node*& node) {
        const Lookup lookup = locate(path);
        node = lookup.node;
        return lookup.error.empty() && !node ? missing : lookup.error;
    }

    Error make_directory(std::string_view path) {
        Lookup lookup = locate(path);
        if (lookup.node) return exists;
        return lookup.error.empty() ? create(lookup, Node::Kind::directory) : lookup.error;
    }

    enum class Mode : uint8_t { replace, append };

    /// Makes the file if it is missing. `fill(char*)` writes the `size` new bytes.
    template <class Fill>
    Error write(std::string_view path, Mode mode, size_t size, Fill fill) {
        Lookup lookup = locate(path);
        const bool is_new = !lookup.node;
        if (lookup.error.empty() && is_new) lookup.error = create(lookup, Node::Kind::file);
        if (!lookup.error.empty()) return lookup.error;
        Node& file = *lookup.node;
        if (file.kind == Node::Kind::directory) return is_a_directory;
        if (file.kind == Node::Kind::read_only) return read_only;

        const size_t keep = mode == Mode::append ? file.size : 0;
        char* contents = nullptr;
        if (keep + size == 0) {
            store_.free_contents(file);
        } else {
            if (size <= mm::largest_size) contents = store_.reallocate(file, keep, keep + size);
            if (!contents && is_new) unlink(lookup);
            if (!contents) return S::full;
            fill(contents + keep);
        }
        file.contents = contents;
        file.size = file.capacity = keep + size;
        file.is_rewritten = true;
        return {};
    }

    /// An open node survives being removed until close(). Opens are not counted, so one close()
    /// undoes any number of them.
    Error open(std::string_view path, Node*& node) {
        const Lookup lookup = locate(path);
        node = lookup.node;
        if (!node) return lookup.error.empty() ? missing : lookup.error;
        node->is_open = true;
        return {};
    }

    void close(Node& node) {
        node.is_open = false;
        if (node.is_removed) destroy(node);
    }

    /// The file must be writable. New bytes are zeros.
    Error resize(Node& file, size_t size) {
        if (size > mm::largest_size) return S::full;
        // A large file gets spare capacity. Otherwise one that grows in small steps would be copied
        // at every step.
        size_t spare = size > 64 * mm::kib ? size / 4 : 0;
        for (; size > file.capacity && !reserve(file, size + spare); spare /= 4)
            if (spare == 0) return S::full;
        if (size > file.size) __builtin_memset(file.contents + file.size, 0, size - file.size);
        file.size = size;
        if (size != 0) return {};
        store_.free_contents(file);
        file.contents = nullptr;
        file.capacity = 0;
        return {};
    }

    Error remove(std::string_view path) {
        const Lookup lookup = locate(path);
        if (!lookup.node) return lookup.error.empty() ? missing : lookup.error;
        if (lookup.node == &root_ || lookup.node->kind == Node::Kind::read_only) return read_only;
        if (lookup.node->first_child) return not_empty;
        unlink(lookup);
        return {};
    }

    // These are for a caller that resolves paths itself. It sees to it that the names in a
    // directory differ, and that a directory is neither removed with entries nor moved into itself.

    Node& root() { return root_; }

    Error make(Node& directory, std::string_view name, Node::Kind kind, Node*& node) {
        Lookup lookup{.link = link_to(directory, nullptr), .name = name};
        const Error error = create(lookup, kind);
        node = lookup.node;
        return error;
    }

    /// This removes a read-only file too.
    void remove(Node& directory, Node& node) { unlink({&node, link_to(directory, &node)}); }

    /// The name must have at most `name_limit` characters.
    void move(Node& from, Node& node, Node& to, std::string_view name) {
        Node** link = link_to(from, &node);
        *link = std::exchange(node.next, nullptr);
        *link_to(to, nullptr) = &node;
        set_name(node, name);
    }

private:
    /// Returns the pointer to a node of a directory, or for null the pointer that ends the list.
    static Node** link_to(Node& directory, const Node* node) {
        Node** link = &directory.first_child;
        while (*link != node) link = &(*link)->next;
        return link;
    }

    static void set_name(Node& node, std::string_view name) {
        std::copy_n(name.data(), name.size(), node.name_buffer.data());
        node.name = {node.name_buffer.data(), name.size()};
    }

    /// The result of resolving a path: a node, or the pointer at which to insert one, or an error.
    struct Lookup {
        Node* node = nullptr;
        Node** link = nullptr;
        std::string_view name{};
        Error error{};
    };

    Lookup locate(std::string_view path) {
        Lookup lookup{.node = &root_};
        while (!path.empty()) {
            const std::string_view name = support::take_until(path, '/');
            if (name.empty() || name == ".") continue;
            if (name == "..") return {.error = has_dot_dot};
            if (!lookup.node) return {.error = missing};
            if (lookup.node->kind != Node::Kind::directory) return {.error = not_a_directory};
            Node** link = &lookup.node->first_child;
            while (*link && (*link)->name != name) link = &(*link)->next;
            lookup = {*link, link, name};
        }
        return lookup;
    }

    Error create(Lookup& lookup, Node::Kind kind) {
        if (lookup.name.size() > name_limit) return name_too_long;
        Node* node = store_.new_node();
        if (!node) return S::full;
        node->kind = kind;
        if (kind == Node::Kind::directory) node->permissions = 0755;
        set_name(*node, lookup.name);
        lookup.node = *lookup.link = node;
        return {};
    }

    void unlink(const Lookup& lookup) {
        *lookup.link = lookup.node->next;
        lookup.node->is_removed = true;
        if (!lookup.node->is_open) destroy(*lookup.node);
    }

    void destroy(Node& node) {
        store_.free_contents(node);
        if (!node.is_attached) store_.free_node(&node);
    }

    bool reserve(Node& file, size_t capacity) {
        char* contents = store_.reallocate(file, file.capacity, capacity);
        if (!contents) return false;
        file.contents = contents;
        file.capacity = capacity;
        return true;
    }

    S store_;
    Node root_;
};

} // namespace ramfs
