// Commands for the RAM file system.
import kernel;
import kernel.files;
import shell;

namespace {

using kernel::files;
using ramfs::Node;
using Mode = kernel::FileSystem::Mode;

bool succeeded(shell::Call& call, std::string_view path, ramfs::Error error) {
    if (!error.empty()) call.fail("{}: {}", path, error);
    return error.empty();
}

void print_entry(const shell::Call& call, const Node& node) {
    constexpr std::array<std::string_view, 3> kinds{"directory", "file", "module"};
    call.print("name={} type={} size={}\n", node.name, kinds[static_cast<size_t>(node.kind)],
               node.size);
}

void ls(shell::Call& call) {
    const std::string_view path = call.has_more() ? call.word() : "/";
    const Node* node = nullptr;
    if (!call.ready() || !succeeded(call, path, files().find(path, node))) return;
    if (node->kind != Node::Kind::directory) print_entry(call, *node);
    for (const Node* child = node->first_child; child; child = child->next)
        print_entry(call, *child);
}

void print_contents(const shell::Call& call, std::string_view text) {
    call.out(text);
    if (!text.empty() && text.back() != '\n') call.out("\n");
}

void cat(shell::Call& call) {
    const std::string_view path = call.word();
    const Node* node = nullptr;
    if (!call.ready() || !succeeded(call, path, files().find(path, node))) return;
    if (node->kind == Node::Kind::directory) return call.fail("{}: it is a directory", path);
    if (node->kind == Node::Kind::file) return print_contents(call, {node->contents, node->size});
    const kernel::ModuleView view(kernel::module_behind(*node));
    if (!view) return call.fail("{}: there is no memory to map it", path);
    print_contents(call, view.text());
}

/// Calls `put(character)` for each character of `text`, reading the two characters \n as a newline.
template <class Put>
void unescape(std::string_view text, Put put) {
    while (!text.empty()) put(support::skip(text, "\\n") ? '\n' : support::take(text, 1).front());
}

template <Mode How>
void write(shell::Call& call) {
    const std::string_view path = call.word();
    const std::string_view text = call.text();
    if (!call.ready()) return;
    size_t size = 0;
    unescape(text, [&](char) { ++size; });
    succeeded(call, path, files().write(path, How, size, [&](char* to) {
        unescape(text, [&](char character) { *to++ = character; });
    }));
}

void mkdir(shell::Call& call) {
    const std::string_view path = call.word();
    if (call.ready()) succeeded(call, path, files().make_directory(path));
}

void rm(shell::Call& call) {
    const std::string_view path = call.word();
    if (call.ready()) succeeded(call, path, files().remove(path));
}

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"ls", "[PATH]", "list a directory", ls, shell::Task::files},
    shell::Command{"cat", "PATH", "print a file", cat, shell::Task::files},
    shell::Command{"write", "PATH [TEXT]", "replace a file's contents; \\n is a newline",
                   write<Mode::replace>, shell::Task::files},
    shell::Command{"append", "PATH [TEXT]", "add to a file", write<Mode::append>,
                   shell::Task::files},
    shell::Command{"mkdir", "PATH", "make a directory", mkdir, shell::Task::files},
    shell::Command{"rm", "PATH", "remove a file or an empty directory", rm, shell::Task::files},
};

} // namespace
