// Open directories, and the working directory.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

struct Directory final : OpenFile {
    Result read(UserBuffer /*into*/, uint64_t& /*at*/) override { return Error::is_a_directory; }
};

/// Writes one record of getdents64 and returns its size, or fails with EINVAL if it does not fit.
Result put_record(UserBuffer into, std::string_view name, const Inode& inode, uint32_t position) {
    constexpr uint32_t type_shift = 12; // DT_DIR is S_IFDIR >> 12, and so on
    const size_t size = mm::align_up(sizeof(DirectoryRecord) + name.size() + 1, 8);
    if (size > into.size) return Error::invalid;
    const DirectoryRecord record{inode.number, position + 1, static_cast<uint16_t>(size),
                                 static_cast<uint8_t>(inode.type() >> type_shift)};
    const uint32_t text = into.address + sizeof record;
    if (put_user(into.address, record).failed() ||
        copy_to_user(text, name.data(), name.size()).failed() ||
        put_user(text + name.size(), '\0').failed())
        return Error::bad_address;
    return size;
}

Result enter(Inode& directory) {
    if (!directory.is_directory()) return Error::not_a_directory;
    get_inode(directory);
    put_inode(*std::exchange(current_process().files.directory, &directory));
    return 0;
}

} // namespace

Result open_directory(Inode& inode, uint32_t flags, OpenFile*& file) {
    return open_as<Directory>(inode, flags, file);
}

const InodeOperations directory_operations{.open = open_directory};

Result read_directory(uint32_t descriptor, UserBuffer into) {
    OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    Inode& directory = *file->inode;
    if (!directory.is_directory()) return Error::not_a_directory;
    if (directory.links == 0) return Error::no_entry;
    const auto populate = directory.operations->populate;
    if (populate && !populate(directory, {})) return Error::no_memory;

    uint32_t done = 0;
    Result last = 0;
    const auto put = [&](std::string_view name, const Inode& inode, uint32_t position) {
        if (last.failed() || position < file->position) return;
        last = put_record({into.address + done, into.size - done}, name, inode, position);
        if (last.failed()) return;
        done += last.word;
        file->position = position + 1;
    };
    put(".", directory, 0);
    put("..", *parent_of(directory), 1);
    for (const Dentry* each = directory.first_child; each && !last.failed(); each = each->next)
        put(each->name(), *each->inode, each->position);
    return done != 0 ? done : last;
}

Result change_directory(UserPath path) {
    Inode* inode = nullptr;
    const Result found = find_inode(path, 0, inode);
    return found.failed() ? found : enter(*inode);
}

Result change_directory(uint32_t descriptor) {
    const OpenFile* file = any_file_of(descriptor);
    return file ? enter(*file->inode) : Error::bad_descriptor;
}

/// Implements getcwd, which returns the size with the NUL.
Result get_directory(UserBuffer into) {
    const Inode& directory = *current_process().files.directory;
    if (directory.links == 0) return Error::no_entry;
    const std::string_view path = path_of(directory);
    if (path.empty()) return Error::name_too_long;
    if (path.size() >= into.size) return Error::out_of_range;
    if (copy_to_user(into.address, path.data(), path.size()).failed() ||
        put_user(into.address + path.size(), '\0').failed())
        return Error::bad_address;
    return path.size() + 1;
}

} // namespace programs::vfs
