// Builds the tree that a program starts with, and takes it down. If the shell has a file or
// directory of its own with one of the names that are added here, the program sees that one.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs {

using namespace vfs;

namespace {

/// Adds an empty file system unless the name is taken. Returns what has the name afterwards, or
/// null if memory has run out.
Inode* mount(Inode& parent, std::string_view name, Mount kind, uint32_t permissions,
             const InodeOperations& operations = directory_operations) {
    if (const Dentry* taken = find_child(parent, name)) return taken->inode;
    Inode* directory = add_inode(parent, name, s::ifdir | permissions, operations);
    if (directory) directory->mount = kind;
    return directory;
}

} // namespace

bool mount_files() {
    void* storage = memory::kmmap(sizeof(FileSystem));
    if (!storage) return false;
    file_system = std::construct_at(static_cast<FileSystem*>(storage));
    Inode* root = file_system->root =
        make_inode(s::ifdir | 0755, Mount::root, directory_operations);
    if (!root) return false;
    root->links = 1;
    file_system->terminal = make_inode(s::ifchr | 0666, Mount::dev, terminal_operations);
    if (!file_system->terminal || !import_names()) return false;

    if (!mount(*root, "tmp", Mount::tmp, 01777)) return false;
    Inode* proc = mount(*root, "proc", Mount::proc, 0555, proc_operations);
    if (!proc) return false;
    if (proc->mount == Mount::proc) file_system->proc = proc;
    if (!mount(*root, "sys", Mount::proc, 0555, sys_operations)) return false;
    Inode* dev = mount(*root, "dev", Mount::dev, 0755);
    if (!dev) return false;
    return !dev->is_directory() || (add_devices(*dev) && mount(*dev, "shm", Mount::shm, 01777));
}

void unmount_files() {
    if (!file_system) return;
    if (Inode* root = file_system->root) {
        save_and_close_nodes();
        remove_children(*root);
        put_inode(*root);
    }
    if (file_system->terminal) put_inode(*file_system->terminal);
    std::destroy_at(file_system);
    memory::kunmap(std::exchange(file_system, nullptr));
}

} // namespace programs
