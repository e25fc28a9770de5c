// The tree of names. A directory is a list, so finding a name in it takes linear time. Nothing here
// recurses, because a program can make the tree as deep as it likes.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs::vfs {
namespace {

/// Returns the pointer to an entry of a directory, or for null the pointer that ends the list.
Dentry*& link_to(Inode& directory, const Dentry* dentry) {
    Dentry** link = &directory.first_child;
    while (*link != dentry) link = &(*link)->next;
    return *link;
}

void insert(Dentry& dentry, Inode& directory, std::string_view name) {
    dentry.parent = &directory;
    dentry.next = nullptr;
    dentry.position = ++file_system->last_position;
    dentry.name_size = name.size();
    std::copy_n(name.data(), name.size(), dentry.characters.data());
    link_to(directory, nullptr) = &dentry;
    mark_modified(directory);
    dentry.inode->changed = directory.changed;
}

void take_out(Dentry& dentry) {
    link_to(*dentry.parent, &dentry) = dentry.next;
    mark_modified(*dentry.parent);
    dentry.inode->changed = dentry.parent->changed;
}

Dentry* any_name_of(const Inode& inode) {
    Dentry* dentry = file_system->root->first_child;
    while (dentry && dentry->inode != &inode) dentry = next_in_tree(*dentry);
    return dentry;
}

} // namespace

Dentry* find_child(const Inode& directory, std::string_view name) {
    Dentry* child = directory.first_child;
    while (child && child->name() != name) child = child->next;
    return child;
}

Inode* parent_of(const Inode& directory) {
    if (&directory == file_system->root) return file_system->root;
    return directory.dentry ? directory.dentry->parent : nullptr;
}

Dentry* next_in_tree(const Dentry& dentry) {
    if (dentry.inode->first_child) return dentry.inode->first_child;
    const Dentry* each = &dentry;
    while (each && !each->next) each = each->parent->dentry;
    return each ? each->next : nullptr;
}

Dentry* add_name(Inode& directory, std::string_view name, Inode& inode) {
    Dentry* dentry = file_system->dentries.create<Dentry>();
    if (!dentry) return nullptr;
    dentry->inode = &inode;
    insert(*dentry, directory, name);
    get_inode(inode);
    ++inode.links;
    if (!inode.dentry) inode.dentry = dentry;
    return dentry;
}

/// A file keeps its last name, for /proc to show, and that name keeps its directory alive. A
/// directory keeps none, or else closing one inode could close a chain of any length.
void remove_name(Dentry& dentry) {
    Inode& inode = *dentry.inode;
    take_out(dentry);
    if (--inode.links == 0 && !inode.is_directory()) {
        dentry.is_unlinked = true;
        get_inode(*dentry.parent);
    } else {
        if (inode.dentry == &dentry) inode.dentry = inode.links != 0 ? any_name_of(inode) : nullptr;
        file_system->dentries.free(&dentry);
    }
    put_inode(inode);
}

void move_name(Dentry& dentry, Inode& directory, std::string_view name) {
    take_out(dentry);
    insert(dentry, directory, name);
}

Inode* add_inode(Inode& directory, std::string_view name, uint32_t mode,
                 const InodeOperations& operations) {
    Inode* inode = make_inode(mode, directory.mount, operations);
    if (!inode) return nullptr;
    const bool is_added = add_name(directory, name, *inode) != nullptr;
    put_inode(*inode);
    return is_added ? inode : nullptr;
}

void remove_children(Inode& directory) {
    for (Inode* each = &directory; directory.first_child;) {
        if (!each->first_child)
            each = parent_of(*each);
        else if (Inode* child = each->first_child->inode; child->first_child)
            each = child;
        else
            remove_name(*each->first_child);
    }
}

void remove_tree(Dentry& top) {
    remove_children(*top.inode);
    remove_name(top);
}

std::string_view path_of(const Inode& inode) {
    if (&inode == file_system->root) return "/";
    auto& buffer = file_system->path;
    size_t begin = buffer.size();
    const auto prepend = [&](std::string_view text) {
        begin -= text.size();
        std::copy_n(text.data(), text.size(), &buffer[begin]);
    };
    if (inode.dentry && inode.dentry->is_unlinked) prepend(" (deleted)");
    for (const Dentry* each = inode.dentry; each; each = each->parent->dentry) {
        if (each->name_size + 1U >= begin) return {};
        prepend(each->name());
        prepend("/");
    }
    return {buffer.data() + begin, buffer.size() - begin};
}

} // namespace programs::vfs

namespace programs {

void write_path(support::Writer out, const mm::space::Object& object) {
    out(vfs::path_of(static_cast<const Inode&>(*object.file)));
}

uint32_t inode_number(const mm::space::Object& object) {
    return static_cast<const Inode&>(*object.file).number;
}

} // namespace programs
