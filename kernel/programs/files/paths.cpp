// Path resolution, as path_resolution(7) describes it.
//
// What remains of the path lies at the end of FileSystem::path. Following a symbolic link puts its
// target in front of that, so nested links need no recursion.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs::vfs {
namespace {

/// Linux's MAXSYMLINKS.
constexpr size_t max_links = 40;

void skip_slashes(std::string_view& path) {
    while (support::skip(path, "/")) {
    }
}

/// Removes and returns the first component, and leaves the slashes after it.
std::string_view take_component(std::string_view& path) {
    std::string_view copy = path;
    return support::take(path, support::take_until(copy, '/').size());
}

/// `rest` must end where the buffer does.
Result prepend_target(const Inode& link, std::string_view& rest) {
    const auto buffer = std::span(file_system->path);
    const size_t size = link.length;
    if (size + rest.size() > buffer.size()) return Error::name_too_long;
    char* begin = &buffer[buffer.size() - rest.size() - size];
    if (link.read_at(0, bytes_at(begin, size)) != size) return Error::io;
    rest = {begin, size + rest.size()};
    return 0;
}

/// Looks up one component in `found.inode`.
Result step(std::string_view name, Lookup& found) {
    Inode& directory = *found.inode;
    if (!directory.is_directory()) return Error::not_a_directory;
    if (name.size() > name_max) return Error::name_too_long;
    found.parent = &directory;
    found.dentry = nullptr;
    found.name = {};
    found.name.append(name);
    if (name == ".") return 0;
    if (directory.links == 0) return Error::no_entry;
    if (name == "..") {
        found.inode = parent_of(directory);
        return 0;
    }
    const auto populate = directory.operations->populate;
    if (populate && !populate(directory, name)) return Error::no_memory;
    found.dentry = find_child(directory, name);
    found.inode = found.dentry ? found.dentry->inode : nullptr;
    return 0;
}

Result start_of(uint32_t descriptor, Inode*& start) {
    const OpenFile* file = any_file_of(descriptor);
    if (!file && descriptor != at::fdcwd) return Error::bad_descriptor;
    start = file ? file->inode : current_process().files.directory;
    return 0;
}

} // namespace

Result look_up(Inode& start, std::string_view path, Follow follow, Lookup& found) {
    if (path.empty()) return Error::no_entry;
    if (path.size() >= path_max) return Error::name_too_long;
    char* place = &file_system->path[path_max - path.size()];
    std::string_view rest{place, path.size()};
    __builtin_memmove(place, path.data(), path.size());

    found.inode = rest.front() == '/' ? file_system->root : &start;
    for (size_t links = 0; skip_slashes(rest), !rest.empty();) {
        if (!found.inode) return Error::no_entry;
        if (const Result result = step(take_component(rest), found); result.failed()) return result;
        found.ends_in_slash = !rest.empty();
        if (!found.inode || !found.inode->is_link()) continue;

        const bool is_last = std::all_of(rest.begin(), rest.end(), [](char c) { return c == '/'; });
        if (is_last && follow == Follow::never) break;
        if (rest.empty() && follow == Follow::before_slash) break;
        if (++links > max_links) return Error::link_loop;
        const Inode& link = *found.inode;
        found.dentry = nullptr;
        if (link.operations->follow) {
            found.inode = link.operations->follow(link);
            if (!found.inode) return Error::no_entry;
        } else {
            if (const Result result = prepend_target(link, rest); result.failed()) return result;
            found.inode = rest.front() == '/' ? file_system->root : found.parent;
        }
    }
    const bool is_misnamed = found.ends_in_slash && found.inode && !found.inode->is_directory();
    return is_misnamed && follow != Follow::never ? Error::not_a_directory : Result{0};
}

Result fetch_path(uint32_t address, std::string_view& path) {
    auto& buffer = file_system->path;
    for (size_t size = 0; size < buffer.size();) {
        const mm::Region piece = kmap_user(address + size, mm::space::user_read);
        if (piece.empty()) return Error::bad_address;
        for (const std::byte byte : piece.first(std::min(piece.size(), buffer.size() - size))) {
            path = {buffer.data(), size};
            if (byte == std::byte{0}) return 0;
            buffer[size++] = static_cast<char>(byte);
        }
    }
    return Error::name_too_long;
}

Result look_up(UserPath path, Follow follow, Lookup& found) {
    std::string_view text;
    if (const Result result = fetch_path(path.address, text); result.failed()) return result;
    Inode* start = file_system->root;
    if (!text.empty() && text.front() != '/')
        if (const Result result = start_of(path.directory, start); result.failed()) return result;
    return look_up(*start, text, follow, found);
}

Result find_inode(UserPath path, uint32_t flags, Inode*& inode) {
    if ((flags & at::empty_path) != 0) {
        char first = '\0';
        if (path.address != 0 && copy_from_user(path.address, &first, 1).failed())
            return Error::bad_address;
        if (first == '\0') return start_of(path.directory, inode);
    }
    Lookup found;
    const bool follows = (flags & at::symlink_nofollow) == 0;
    const Result result = look_up(path, follows ? Follow::always : Follow::before_slash, found);
    inode = found.inode;
    return result.failed() || inode ? result : Error::no_entry;
}

std::string_view target_of(const Inode& link) {
    if (link.operations->follow) {
        const Inode* target = link.operations->follow(link);
        if (!target) return {};
        if (target->mount == Mount::pipes) return "pipe:";
        // /proc/self is the one link of this kind that Linux shows as a relative path.
        return target->mount == Mount::proc && target->is_directory() && target->detail != 0
                   ? target->name()
                   : path_of(*target);
    }
    std::string_view target;
    prepend_target(link, target);
    return target;
}

} // namespace programs::vfs
