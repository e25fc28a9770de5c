// The calls that add, remove and move names. The checks come in Linux's order.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

/// Finds the place for a name that must not exist yet.
Result look_up_new(UserPath path, bool is_directory, Lookup& place) {
    if (const Result result = look_up(path, Follow::never, place); result.failed()) return result;
    if (place.inode) return Error::exists;
    return place.ends_in_slash && !is_directory ? Error::no_entry : Result{0};
}

bool is_mount_point(const Dentry& dentry) { return dentry.inode->mount != dentry.parent->mount; }

/// Checks that an entry may be removed, or replaced, by a call that expects this type of file.
Result check_removal(const Dentry& dentry, bool expects_directory) {
    if (dentry.parent->mount == Mount::proc) return Error::not_permitted;
    if (dentry.inode->is_directory() != expects_directory)
        return expects_directory ? Error::not_a_directory : Error::is_a_directory;
    if (is_mount_point(dentry)) return Error::busy;
    return dentry.inode->first_child ? Error::not_empty : Result{0};
}

bool lies_within(const Inode& directory, const Inode& ancestor) {
    const Inode* each = &directory;
    while (each != &ancestor && each != file_system->root) each = parent_of(*each);
    return each == &ancestor;
}

/// The target is the link's contents. Returns null if memory has run out.
Inode* make_link(std::string_view target, Mount mount) {
    Inode* inode = make_inode(s::iflnk | 0777, mount, link_operations);
    if (!inode) return nullptr;
    const Frame frame = frame_for_writing(*inode, 0);
    if (frame == 0) {
        put_inode(*inode);
        return nullptr;
    }
    __builtin_memcpy(session->machine.kmap(frame), target.data(), target.size());
    inode->length = target.size();
    return inode;
}

} // namespace

Result make_directory(UserPath path, uint32_t mode) {
    Lookup place;
    if (const Result result = look_up_new(path, true, place); result.failed()) return result;
    mode = s::ifdir | (mode & 01777 & ~current_process().files.umask);
    Inode* inode = make_inode(mode, place.parent->mount, directory_operations);
    if (!inode) return Error::no_space;
    const Result result = link_name(*place.parent, place.name.view(), *inode);
    put_inode(*inode);
    return result;
}

/// Implements unlink, and with AT_REMOVEDIR rmdir.
Result unlink(UserPath path, uint32_t flags) {
    if ((flags & ~at::removedir) != 0) return Error::invalid;
    const bool is_rmdir = flags != 0;
    Lookup found;
    if (const Result result = look_up(path, Follow::never, found); result.failed()) return result;
    if (!found.inode) return Error::no_entry;
    if (!found.dentry) {
        if (!is_rmdir) return Error::is_a_directory;
        if (found.name.view() == ".") return Error::invalid;
        return found.name.view() == ".." ? Error::not_empty : Error::busy;
    }
    if (found.ends_in_slash && !found.inode->is_directory()) return Error::not_a_directory;
    const Result allowed = check_removal(*found.dentry, is_rmdir);
    if (!allowed.failed()) unlink_name(*found.dentry);
    return allowed;
}

Result rename(UserPath old_path, UserPath new_path, uint32_t flags) {
    if ((flags & ~rename_noreplace) != 0) return Error::invalid;
    Lookup from;
    Lookup to;
    if (const Result result = look_up(old_path, Follow::never, from); result.failed())
        return result;
    if (const Result result = look_up(new_path, Follow::never, to); result.failed()) return result;
    if (from.parent && to.parent && from.parent->mount != to.parent->mount)
        return Error::cross_device;
    if ((from.inode && !from.dentry) || (to.inode && !to.dentry)) return Error::busy;
    if (!from.inode) return Error::no_entry;
    if (to.inode && flags != 0) return Error::exists;

    const bool is_directory = from.inode->is_directory();
    if (!is_directory && (from.ends_in_slash || to.ends_in_slash)) return Error::not_a_directory;
    if (lies_within(*to.parent, *from.inode)) return Error::invalid;
    if (to.inode && lies_within(*from.parent, *to.inode)) return Error::not_empty;
    if (to.inode == from.inode) return 0;
    if (from.parent->mount == Mount::proc) return Error::not_permitted;
    if (is_mount_point(*from.dentry)) return Error::busy;
    if (to.dentry)
        if (const Result allowed = check_removal(*to.dentry, is_directory); allowed.failed())
            return allowed;
    return rename_name(*from.dentry, *to.parent, to.name.view(), to.dentry);
}

Result link(UserPath old_path, UserPath new_path, uint32_t flags) {
    if ((flags & ~(at::symlink_follow | at::empty_path)) != 0) return Error::invalid;
    if ((flags & at::symlink_follow) == 0) flags |= at::symlink_nofollow;
    Inode* inode = nullptr;
    Lookup place;
    if (const Result result = find_inode(old_path, flags, inode); result.failed()) return result;
    if (const Result result = look_up_new(new_path, false, place); result.failed()) return result;
    if (inode->mount != place.parent->mount) return Error::cross_device;
    if (inode->is_directory()) return Error::not_permitted;
    if (inode->links == 0) return Error::no_entry;
    if (const Result copied = copy_up(*inode); copied.failed()) return copied;
    return link_name(*place.parent, place.name.view(), *inode);
}

Result make_symbolic_link(uint32_t target, UserPath path) {
    std::string_view text;
    Lookup place;
    if (const Result result = look_up_new(path, false, place); result.failed()) return result;
    if (const Result result = fetch_path(target, text); result.failed()) return result;
    if (text.empty()) return Error::no_entry;
    Inode* inode = make_link(text, place.parent->mount);
    if (!inode) return Error::no_space;
    const Result result = link_name(*place.parent, place.name.view(), *inode);
    put_inode(*inode);
    return result;
}

Result read_link(UserPath path, UserBuffer into) {
    if (static_cast<int>(into.size) <= 0) return Error::invalid;
    Inode* inode = nullptr;
    if (const Result found = find_inode(path, at::symlink_nofollow, inode); found.failed())
        return found;
    if (!inode->is_link()) return Error::invalid;
    const std::string_view target = target_of(*inode);
    if (target.empty()) return Error::no_entry;
    const size_t size = std::min(target.size(), into.size);
    return copy_to_user(into.address, target.data(), size).failed() ? Error::bad_address
                                                                    : Result{size};
}

} // namespace programs::vfs
