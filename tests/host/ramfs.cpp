#include <doctest/doctest.h>
#include <string>
import fixtures;
import mm.freelist;
import ramfs;

namespace {

using Heap = mm::freelist::Heap<>;

template <class Store>
struct Files : ramfs::FileSystem<Store> {
    using ramfs::FileSystem<Store>::FileSystem;
    using Mode = ramfs::FileSystem<Store>::Mode;

    std::string put(std::string_view path, const std::string& text, Mode mode = Mode::replace) {
        return std::string(
            this->write(path, mode, text.size(), [&](char* to) { text.copy(to, text.size()); }));
    }
    std::string add(std::string_view path, const std::string& text) {
        return put(path, text, Mode::append);
    }

    std::string get(std::string_view path) {
        const ramfs::Node* node = nullptr;
        const ramfs::Error error = this->find(path, node);
        return std::string(error.empty() ? std::string_view(node->contents, node->size) : error);
    }
};

} // namespace

TEST_CASE("files in the heap give all their memory back") {
    const fixtures::Arena arena(4096);
    Heap heap;
    heap.add_region(arena.region);
    Files<ramfs::HeapStore<Heap>> files(heap);
    CHECK(files.make_directory("d").empty());
    CHECK(files.put("/d/f", "one") == "");
    CHECK(files.add("d//./f", " two") == "");
    CHECK(files.add("d/f", std::string(5000, 'x')) == "the heap is full");
    CHECK(files.put("new", std::string(5000, 'x')) == "the heap is full");
    CHECK(files.get("d/f") == "one two");
    CHECK(files.get("new") == "no such file or directory");
    CHECK(files.remove("d") == "the directory is not empty");
    CHECK(files.put("d/f", "") == "");
    CHECK(files.remove("d/f").empty());
    CHECK(files.remove("d").empty());
    CHECK(heap.stats().used == 0);
}

TEST_CASE("an attached node can be moved, and removing it frees nothing of the store's") {
    const fixtures::Arena arena(4096);
    Heap heap;
    heap.add_region(arena.region);
    Files<ramfs::HeapStore<Heap>> files(heap);
    ramfs::Node module{.kind = ramfs::Node::Kind::read_only, .name = "module"};
    ramfs::Node* directory = nullptr;
    files.attach(module);
    REQUIRE(files.make(files.root(), "d", ramfs::Node::Kind::directory, directory).empty());
    files.move(files.root(), module, *directory, "moved");
    CHECK(files.get("module") == "no such file or directory");
    CHECK(files.put("d/moved", "x") == "it is read-only");
    files.remove(*directory, module);
    CHECK(files.remove("d").empty());
    CHECK(heap.stats().used == 0);
}

TEST_CASE("the append-only store fills to its last byte and never frees") {
    Files<ramfs::AppendOnlyStore<16>> files;
    CHECK(files.put("a", "1234") == "");
    CHECK(files.add("a", "56") == "");
    CHECK(files.put("b", "x") == "");
    CHECK(files.add("a", "7") == "");
    CHECK(files.remove("b").empty());
    CHECK(files.put("a", "abc") == "the file store is full");
    CHECK(files.get("a") == "1234567");
    CHECK(files.add("a", "89") == "");
    CHECK(files.get("a") == "123456789");
}

TEST_CASE("a bad path gets an error that says what is wrong") {
    Files<ramfs::AppendOnlyStore<16>> files;
    ramfs::Node module{.kind = ramfs::Node::Kind::read_only, .name = "module"};
    files.attach(module);
    CHECK(files.put("module", "x") == "it is read-only");
    CHECK(files.remove("module") == "it is read-only");
    CHECK(files.remove("/") == "it is read-only");
    CHECK(files.put("/", "x") == "it is a directory");
    CHECK(files.put("module/f", "x") == "not a directory");
    CHECK(files.put("no/f", "x") == "no such file or directory");
    CHECK(files.put(std::string(41, 'n'), "x") == "a name has at most 40 characters");
    CHECK(files.make_directory("module") == "it exists already");
}

TEST_CASE("an open file can be resized, and survives being removed") {
    const fixtures::Arena arena(4096);
    Heap heap;
    heap.add_region(arena.region);
    Files<ramfs::HeapStore<Heap>> files(heap);
    ramfs::Node* file = nullptr;
    CHECK(files.open("f", file) == ramfs::missing);
    CHECK(files.put("f", "abcd") == "");
    REQUIRE(files.open("f", file).empty());
    CHECK(files.resize(*file, 2).empty());
    CHECK(files.resize(*file, 5).empty());
    CHECK(files.resize(*file, 5000) == "the heap is full");
    CHECK(files.remove("f").empty());
    CHECK(files.get("f") == ramfs::missing);
    CHECK(std::string(file->contents, file->size) == std::string("ab\0\0\0", 5));
    files.close(*file);
    CHECK(heap.stats().used == 0);
}
