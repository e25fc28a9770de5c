// The file system's files, as programs have them open or mapped.
//
// A page that has been mapped is in the page cache, where a shared mapping may have changed it. So
// read() prefers the cached frame, and write() updates both the frame and the file system. The
// cached frames are written back when the file's last reference is dropped.
module kernel.programs;
import kernel;
import kernel.files;
import linux_abi;

namespace programs {

using kernel::files;

Error error_for(ramfs::Error error) {
    if (error == ramfs::missing || error == ramfs::has_dot_dot) return Error::no_entry;
    if (error == ramfs::read_only) return Error::read_only;
    if (error == ramfs::is_a_directory) return Error::is_a_directory;
    if (error == ramfs::not_a_directory) return Error::not_a_directory;
    if (error == ramfs::name_too_long) return Error::name_too_long;
    return Error::no_space;
}

Result Inode::open(std::string_view path, Inode*& file) {
    ramfs::Node* node = nullptr;
    if (const ramfs::Error error = files().open(path, node); !error.empty())
        return error_for(error);
    for (file = session->files; file; file = file->next) {
        if (file->node != node) continue;
        session->system.page_cache.get(*file->object);
        return 0;
    }

    Inode* made = session->system.metadata.create(Inode{});
    if (!made) {
        files().close(*node);
        return Error::no_memory;
    }
    made->node = node;
    made->next = std::exchange(session->files, made);
    const bool is_module = node->kind == ramfs::Node::Kind::read_only && node->size != 0;
    if (is_module)
        made->module = static_cast<const char*>(memory::map_module(kernel::module_behind(*node)));
    if (made->module || !is_module) made->object = session->system.page_cache.create_object(made);
    if (!made->object) {
        made->close();
        return Error::no_memory;
    }
    file = made;
    return 0;
}

void Inode::close() {
    if (may_be_dirty) {
        object->for_each_page([&](const mm::space::CachedPage& page) {
            if (page.frame == 0 || page.offset >= pages()) return;
            const size_t position = page.offset * page_size;
            __builtin_memcpy(node->contents + position, session->machine.kmap(page.frame),
                             std::min(page_size, node->size - position));
        });
    }
    if (module) memory::unmap_module(module, node->size);
    files().close(*node);
    Inode** link = &session->files;
    while (*link != this) link = &(*link)->next;
    *link = next;
    session->system.metadata.free(this);
}

std::string_view Inode::contents() const { return {module ? module : node->contents, node->size}; }

void Inode::read(Page index, mm::Region into) const {
    const size_t position = index * page_size;
    const size_t size = std::min(page_size, node->size - position);
    __builtin_memcpy(into.data(), contents().data() + position, size);
    __builtin_memset(into.data() + size, 0, page_size - size);
}

/// The caller has made sure that the file has the bytes.
size_t Inode::read_at(size_t position, mm::Region into) const {
    const size_t offset = position % page_size;
    const size_t size = std::min(into.size(), page_size - offset);
    if (const Frame frame = object->frame_at(position / page_size))
        __builtin_memcpy(into.data(), session->machine.kmap(frame) + offset, size);
    else
        __builtin_memcpy(into.data(), contents().data() + position, size);
    return size;
}

Result Inode::write_at(uint64_t position, mm::Region from) {
    const size_t offset = position % page_size;
    const size_t size = std::min(from.size(), page_size - offset);
    if (position + size > node->size)
        if (const Result grown = resize(position + size); grown.failed()) return grown;
    char* place = node->contents + position;
    __builtin_memcpy(place, from.data(), size);
    if (const Frame frame = object->frame_at(position / page_size))
        __builtin_memcpy(session->machine.kmap(frame) + offset, place, size);
    return size;
}

void Inode::zero(mm::space::Pages hole) {
    const size_t begin = hole.begin * page_size;
    __builtin_memset(node->contents + begin, 0, std::min(hole.end * page_size, node->size) - begin);
}

Result get_mapped_file(uint32_t descriptor, uint32_t flags, linux_abi::MappedFile& mapped) {
    using namespace linux_abi;
    const FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    const uint32_t mode = description->flags & o::accmode;
    mapped = {nullptr, mode != o::wronly, mode != o::rdonly};
    if (description->kind == FileDescription::Kind::zero) return 0;
    Inode* file = description->file;
    if (!file || file->node->kind == ramfs::Node::Kind::directory) return Error::no_device;
    if (mode == o::rdwr && (flags & map::shared) != 0) file->may_be_dirty = true;
    mapped.object = file->object;
    return 0;
}

uint32_t inode_number(const mm::space::Object& object) {
    return mm::address_of(static_cast<const Inode*>(object.file)->node);
}

void write_path(support::Writer out, const mm::space::Object& object) {
    support::print(out, "/{}", static_cast<const Inode*>(object.file)->node->name);
}

Result Inode::resize(uint64_t size) {
    if (size > mm::largest_size) return Error::file_too_large;
    const size_t kept = std::min<size_t>(node->size, size);
    const Page old_pages = pages();
    if (const ramfs::Error error = files().resize(*node, size); !error.empty())
        return error_for(error);
    // Bytes that a mapping wrote past the end of the file must not become part of the file.
    if (const Frame frame = object->frame_at(kept / page_size))
        __builtin_memset(session->machine.kmap(frame) + kept % page_size, 0,
                         page_size - kept % page_size);
    if (pages() >= old_pages || !object->root) return 0;
    for_each_process([&](Process& process) { process.memory->truncate(*object); });
    session->system.page_cache.truncate(*object);
    return 0;
}

} // namespace programs
