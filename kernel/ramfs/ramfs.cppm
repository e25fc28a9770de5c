// A file system in RAM: a tree of nodes, each file's contents in one piece.
//
// Paths are names joined by `/`, always from the root. An operation that fails changes nothing.
export module ramfs;
export import mm;
export import :stores;

export namespace ramfs {

/// Why an operation failed; empty if it did not.
using Error = std::string_view;

// All but that of a full store.
constexpr Error missing = "no such file or directory";
constexpr Error exists = "it exists already";
constexpr Error read_only = "it is read-only";
constexpr Error is_a_directory = "it is a directory";
constexpr Error not_a_directory = "not a directory";
constexpr Error not_empty = "the directory is not empty";
constexpr Error goes_upwards = "paths start at the root, and take no ..";
constexpr Error name_too_long = "a name has at most 40 letters";
static_assert(name_limit == 40);

template <Store S>
class FileSystem {
public:
    template <class... Arguments>
    constexpr explicit FileSystem(Arguments&... arguments) : store_(arguments...) {}

    /// Adds a node that stays the caller's to the root directory.
    void attach(Node& node) {
        Node** link = &root_.first_child;
        while (*link) link = &(*link)->next;
        *link = &node;
    }

    Error find(std::string_view path, const Node*& node) {
        const Place place = locate(path);
        node = place.node;
        return place.error.empty() && !node ? missing : place.error;
    }

    Error make_directory(std::string_view path) {
        Place place = locate(path);
        if (place.node) return exists;
        return place.error.empty() ? create(place, Node::Kind::directory) : place.error;
    }

    enum class Mode : uint8_t { replace, append };

    /// Makes the file if it is missing. `fill(char*)` writes the `size` new bytes.
    template <class Fill>
    Error write(std::string_view path, Mode mode, size_t size, Fill fill) {
        Place place = locate(path);
        const bool is_new = !place.node;
        if (place.error.empty() && is_new) place.error = create(place, Node::Kind::file);
        if (!place.error.empty()) return place.error;
        Node& file = *place.node;
        if (file.kind == Node::Kind::directory) return is_a_directory;
        if (file.kind == Node::Kind::read_only) return read_only;

        const size_t keep = mode == Mode::append ? file.size : 0;
        char* contents = nullptr;
        if (keep + size == 0) {
            store_.drop_contents(file);
        } else {
            if (size <= mm::largest_size) contents = store_.reshape(file, keep, keep + size);
            if (!contents && is_new) unlink(place);
            if (!contents) return S::full;
            fill(contents + keep);
        }
        file.contents = contents;
        file.size = file.room = keep + size;
        return {};
    }

    /// The node outlives its name until close(). Opening does not count: one close() ends it.
    Error open(std::string_view path, Node*& node) {
        const Place place = locate(path);
        node = place.node;
        if (!node) return place.error.empty() ? missing : place.error;
        node->is_open = true;
        return {};
    }

    void close(Node& node) {
        node.is_open = false;
        if (node.is_removed) drop(node);
    }

    /// For a writable file. New bytes are zeros.
    Error resize(Node& file, size_t size) {
        if (size > mm::largest_size) return S::full;
        // A large file gets room to spare, or one that grows in small steps would be copied at
        // each.
        size_t spare = size > 64 * mm::kib ? size / 4 : 0;
        for (; size > file.room && !make_room(file, size + spare); spare /= 4)
            if (spare == 0) return S::full;
        if (size > file.size) __builtin_memset(file.contents + file.size, 0, size - file.size);
        file.size = size;
        if (size != 0) return {};
        store_.drop_contents(file);
        file.contents = nullptr;
        file.room = 0;
        return {};
    }

    Error remove(std::string_view path) {
        const Place place = locate(path);
        if (!place.node) return place.error.empty() ? missing : place.error;
        if (place.node == &root_ || place.node->kind == Node::Kind::read_only) return read_only;
        if (place.node->first_child) return not_empty;
        unlink(place);
        return {};
    }

private:
    /// Where a path leads: to a node, to the link at which it would be made, or to an error.
    struct Place {
        Node* node = nullptr;
        Node** link = nullptr;
        std::string_view name{};
        Error error{};
    };

    Place locate(std::string_view path) {
        Place place{.node = &root_};
        while (!path.empty()) {
            const std::string_view name = support::take_until(path, '/');
            if (name.empty() || name == ".") continue;
            if (name == "..") return {.error = goes_upwards};
            if (!place.node) return {.error = missing};
            if (place.node->kind != Node::Kind::directory) return {.error = not_a_directory};
            Node** link = &place.node->first_child;
            while (*link && (*link)->name != name) link = &(*link)->next;
            place = {*link, link, name};
        }
        return place;
    }

    Error create(Place& place, Node::Kind kind) {
        if (place.name.size() > name_limit) return name_too_long;
        Node* node = store_.new_node();
        if (!node) return S::full;
        node->kind = kind;
        std::copy_n(place.name.data(), place.name.size(), node->letters.data());
        node->name = {node->letters.data(), place.name.size()};
        place.node = *place.link = node;
        return {};
    }

    void unlink(const Place& place) {
        *place.link = place.node->next;
        place.node->is_removed = true;
        if (!place.node->is_open) drop(*place.node);
    }

    void drop(Node& node) {
        store_.drop_contents(node);
        store_.drop_node(&node);
    }

    bool make_room(Node& file, size_t room) {
        char* contents = store_.reshape(file, file.room, room);
        if (!contents) return false;
        file.contents = contents;
        file.room = room;
        return true;
    }

    S store_;
    Node root_;
};

} // namespace ramfs
