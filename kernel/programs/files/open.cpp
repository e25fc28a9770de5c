// Opens files: for a descriptor, for execve, and for mmap.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

uint32_t mode_for_new_file(uint32_t mode) {
    return s::ifreg | (mode & s::permissions & ~current_process().files.umask);
}

/// The next three functions give the caller a reference to the inode.
Result create_file(const Lookup& place, uint32_t mode, Inode*& inode) {
    if (place.ends_in_slash) return Error::is_a_directory;
    inode = make_inode(mode_for_new_file(mode), place.parent->mount, regular_operations);
    return inode ? link_name(*place.parent, place.name.view(), *inode) : Error::no_space;
}

/// The name is removed at once, and serves only to describe the file in /proc.
Result create_unnamed(Inode& directory, std::string_view name, uint32_t mode, Inode*& inode) {
    inode = make_inode(mode, Mount::shm, regular_operations);
    Dentry* dentry = inode ? add_name(directory, name, *inode) : nullptr;
    if (!dentry) return Error::no_memory;
    remove_name(*dentry);
    return 0;
}

Result find_or_create(UserPath path, uint32_t flags, uint32_t mode, Inode*& inode) {
    const bool creates = (flags & o::creat) != 0;
    const bool must_be_new = creates && (flags & o::excl) != 0;
    const bool must_be_directory = (flags & o::directory) != 0;
    const bool writes = (flags & (o::accmode | o::trunc)) != o::rdonly;
    if (creates && must_be_directory) return Error::invalid;
    if ((flags & o::tmpfile) != 0 && (!must_be_directory || !writes)) return Error::invalid;

    Lookup found;
    const bool follows = !must_be_new && (flags & o::nofollow) == 0;
    const Result result = look_up(path, follows ? Follow::always : Follow::before_slash, found);
    if (result.failed()) return result;
    if (!found.inode) return creates ? create_file(found, mode, inode) : Error::no_entry;
    if (must_be_new) return Error::exists;
    if (must_be_directory && !found.inode->is_directory()) return Error::not_a_directory;
    if ((flags & o::tmpfile) != 0)
        return create_unnamed(*found.inode, "#", mode_for_new_file(mode), inode);
    if (found.inode->is_directory() && (writes || creates)) return Error::is_a_directory;
    if (writes && is_being_executed(*found.inode)) return Error::text_busy;

    get_inode(*(inode = found.inode));
    const bool truncates = (flags & o::trunc) != 0 && inode->operations == &regular_operations;
    return truncates ? resize(*inode, 0) : 0;
}

/// `find(inode)` gives a reference to the inode to open. It may do so even if it fails.
Result open_descriptor(uint32_t flags, auto find) {
    const Result descriptor = lowest_free_descriptor();
    if (descriptor.failed()) return descriptor;
    Inode* inode = nullptr;
    OpenFile* file = nullptr;
    Result result = find(inode);
    if (!result.failed()) {
        const auto open = (flags & o::path) != 0 ? open_as<OpenFile> : inode->operations->open;
        result = open ? open(*inode, flags, file) : Error::link_loop;
    }
    if (inode) put_inode(*inode);
    if (result.failed()) return result;
    install(descriptor.word, *file, (flags & o::cloexec) != 0);
    return descriptor;
}

} // namespace

const InodeOperations link_operations{};

bool is_being_executed(const Inode& inode) {
    return any_process([&](const Process& each) { return each.executable == &inode; });
}

Result open(UserPath path, uint32_t flags, uint32_t mode) {
    flags &= (o::tmpfile << 1) - 1; // Linux ignores the flags that it does not know
    if ((flags & o::path) != 0) flags &= o::path | o::directory | o::nofollow | o::cloexec;
    return open_descriptor(flags,
                           [&](Inode*& inode) { return find_or_create(path, flags, mode, inode); });
}

Result create_memory_file(uint32_t name, uint32_t flags) {
    if ((flags & ~(mfd_cloexec | mfd_allow_sealing)) != 0) return Error::invalid;
    std::string_view text;
    const Result fetched = fetch_path(name, text);
    if (fetched == Error::bad_address) return fetched;
    support::TextBuffer<name_max> whole;
    whole.append("memfd:");
    if (whole.view().size() + text.size() > name_max) return Error::invalid;
    whole.append(text);
    const uint32_t cloexec = (flags & mfd_cloexec) != 0 ? o::cloexec : 0;
    return open_descriptor(o::rdwr | o::largefile | cloexec, [&](Inode*& inode) {
        return create_unnamed(*file_system->root, whole.view(), s::ifreg | 0777, inode);
    });
}

} // namespace programs::vfs

namespace programs {

using namespace vfs;

Result open_executable(std::string_view path, Inode*& file) {
    Inode* directory = session->current ? current_process().files.directory : nullptr;
    Lookup found;
    const Result result =
        look_up(directory ? *directory : *file_system->root, path, Follow::always, found);
    if (result.failed()) return result;
    if (!found.inode) return Error::no_entry;
    Inode& inode = *found.inode;
    if (inode.operations != &regular_operations) return Error::no_access;
    if (directory && (inode.mode & s::any_execute) == 0) return Error::no_access;
    if (inode.writers != 0 && inode.links != 0) return Error::text_busy;
    if (!open_source(inode)) return Error::no_memory;
    get_inode(*(file = &inode));
    return 0;
}

Result get_mapped_file(uint32_t descriptor, uint32_t flags, MappedFile& mapped) {
    OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    mapped.object = nullptr;
    mapped.is_readable = file->is_readable();
    mapped.is_writable = file->is_writable();
    // Linux checks mmap's arguments first, then the open mode, and only then the kind of file.
    if (!mapped.is_readable) return 0;
    return file->mmap((flags & map::shared) != 0 && file->is_writable(), mapped.object);
}

} // namespace programs
