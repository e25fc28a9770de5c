// Keeps the root's files in the shell's RAM file system, which outlives the run.
//
// A change of a name goes there at once. A file's contents are copied into the page cache when it
// is first changed, as in overlayfs, and are saved when the program stops or ends. A boot module
// that has been changed becomes an ordinary file. The RAM file system has no holes, links or times,
// so a hole is saved as zeros, each hard link as a copy, and a symbolic link not at all.
module kernel.programs;
import config;
import kernel;
import linux_abi;
import :vfs;
import kernel.files;
import ramfs;

namespace programs::vfs {
namespace {

using kernel::files;
using Kind = ramfs::Node::Kind;

/// Returns null for a directory that is not saved.
ramfs::Node* node_of(const Inode& directory) {
    if (&directory == file_system->root) return &files().root();
    return directory.dentry ? directory.dentry->node : nullptr;
}

void set_source(Inode& inode, ramfs::Node& node) {
    inode.source = &node;
    inode.length = node.size;
    node.is_rewritten = false;
}

bool import_children(Inode& directory) {
    const ramfs::Node* parent = node_of(directory);
    if (!parent || !directory.is_directory()) return true;
    for (ramfs::Node* node = parent->first_child; node; node = node->next) {
        if (node->is_open || node->name.size() > name_max || find_child(directory, node->name))
            continue;
        Inode* inode = node->kind == Kind::directory
                           ? add_inode(directory, node->name, s::ifdir | node->permissions,
                                       directory_operations)
                           : add_inode(directory, node->name, s::ifreg | node->permissions,
                                       regular_operations);
        if (!inode) return false;
        inode->dentry->node = node;
        node->is_open = true;
        if (inode->is_regular()) set_source(*inode, *node);
    }
    return true;
}

/// Returns an error message, which is empty on success.
ramfs::Error save_contents(const Inode& inode, ramfs::Node& node) {
    if (inode.length > mm::largest_size) return "it is too large";
    if (node.kind == Kind::read_only) {
        node.kind = Kind::file;
        node.size = 0;
    }
    if (const ramfs::Error error = files().resize(node, inode.length); !error.empty()) return error;
    const size_t size = inode.read_at(0, bytes_at(node.contents, node.size));
    if (size == node.size) return {};
    files().resize(node, size);
    return "a part of it could not be brought back from swap";
}

void save(const Dentry& dentry) {
    const Inode& inode = *dentry.inode;
    dentry.node->permissions = inode.mode & s::permissions;
    if (!inode.is_regular() || inode.source || dentry.node->is_rewritten) return;
    const ramfs::Error error = save_contents(inode, *dentry.node);
    if (error.empty()) return;
    const support::Writer out{[](void*, std::string_view text) { terminal::write(text); }};
    support::print(out, "warning: {} was not saved: {}\n", path_of(inode), error);
}

/// A node is held open while a name or an inode refers to it, so that the shell cannot free it.
void forget_node(Dentry& dentry) {
    ramfs::Node* node = std::exchange(dentry.node, nullptr);
    if (node && node != dentry.inode->source) files().close(*node);
}

bool has_saved_child(const Inode& directory) {
    const Dentry* child = directory.first_child;
    while (child && !child->node) child = child->next;
    return child != nullptr;
}

/// Takes over what the shell has written to the file. Only a file with one name can have a source.
void reload(Dentry& dentry) {
    Inode& inode = *dentry.inode;
    dentry.node->is_rewritten = false;
    if (inode.links > 1) return;
    set_length(inode, 0);
    set_source(inode, *dentry.node);
    mark_modified(inode);
}

} // namespace

bool import_names() {
    if (!import_children(*file_system->root)) return false;
    for (Dentry* each = file_system->root->first_child; each; each = next_in_tree(*each))
        if (!import_children(*each->inode)) return false;
    return true;
}

/// Each file's frames are freed as early as they can be, to make room for saving the others.
void save_and_close_nodes() {
    Dentry* const first = file_system->root->first_child;
    for (Dentry* each = first; each; each = next_in_tree(*each))
        if (each->inode->mount != Mount::root) set_length(*each->inode, 0);
    for (Dentry* each = first; each; each = next_in_tree(*each)) {
        if (!each->node) continue;
        save(*each);
        if (each->inode->links == 1) set_length(*each->inode, 0);
        close_source(*each->inode);
        files().close(*std::exchange(each->node, nullptr));
    }
}

Result link_name(Inode& directory, std::string_view name, Inode& inode) {
    if (directory.mount == Mount::proc) return Error::no_entry;
    ramfs::Node* parent = node_of(directory);
    if (parent && name.size() > ramfs::name_limit) return Error::name_too_long;
    ramfs::Node* node = nullptr;
    const Kind kind = inode.is_directory() ? Kind::directory : Kind::file;
    if (parent && !inode.is_link() && !files().make(*parent, name, kind, node).empty())
        return Error::no_space;
    Dentry* dentry = add_name(directory, name, inode);
    if (!dentry) {
        if (node) files().remove(*parent, *node);
        return Error::no_space;
    }
    dentry->node = node;
    if (node) node->is_open = true;
    return 0;
}

void unlink_name(Dentry& dentry) {
    if (dentry.node) files().remove(*node_of(*dentry.parent), *dentry.node);
    forget_node(dentry);
    remove_name(dentry);
}

Result rename_name(Dentry& dentry, Inode& directory, std::string_view name, Dentry* replaced) {
    ramfs::Node* parent = node_of(directory);
    if (parent && name.size() > ramfs::name_limit) return Error::name_too_long;
    if (replaced) unlink_name(*replaced);
    if (dentry.node) files().move(*node_of(*dentry.parent), *dentry.node, *parent, name);
    move_name(dentry, directory, name);
    return 0;
}

bool open_source(Inode& inode) {
    const ramfs::Node* node = inode.source;
    if (!node || node->kind != Kind::read_only || node->size == 0 || inode.module) return true;
    inode.module = static_cast<const char*>(memory::map_module(kernel::module_behind(*node)));
    return inode.module != nullptr;
}

void close_source(Inode& inode) {
    ramfs::Node* node = std::exchange(inode.source, nullptr);
    if (inode.module) memory::unmap_module(std::exchange(inode.module, nullptr), node->size);
    const bool is_named = inode.dentry && inode.dentry->node == node;
    if (node && !is_named) files().close(*node);
}

Result copy_up(Inode& inode, uint64_t kept_size) {
    if (!inode.source) return 0;
    if (!open_source(inode)) return Error::no_memory;
    const Page pages = pages_for(std::min(inode.length, kept_size));
    for (Page page = 0; page < pages; ++page) {
        const Frame frame = session->system.page_cache.find_or_load(*inode.object, page).frame;
        if (frame == 0) return Error::no_space;
        // Once the source has gone, the page cannot be dropped and read again.
        if (config::swap) mark_accessed(frame, mm::space::user_write);
        mm::preemption_point();
    }
    // The old contents go at once, so that the file is in memory only once.
    if (inode.source->kind == Kind::file) files().resize(*inode.source, 0);
    inode.written_pages = pages;
    close_source(inode);
    return 0;
}

} // namespace programs::vfs

namespace programs {

using namespace vfs;

void save_files() {
    for (Dentry* each = file_system->root->first_child; each; each = next_in_tree(*each))
        if (each->node) save(*each);
}

void load_files() {
    for (Dentry* each = file_system->root->first_child; each;) {
        // The shell removes a directory's files before the directory, and so does this walk.
        if (each->node && each->node->is_removed && !has_saved_child(*each->inode)) {
            forget_node(*each);
            remove_tree(*each);
            each = file_system->root->first_child;
            continue;
        }
        if (each->node && each->node->is_rewritten) reload(*each);
        each = next_in_tree(*each);
    }
    import_names(); // a name for which there is no memory stays hidden
}

} // namespace programs
