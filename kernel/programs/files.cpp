// The file system's files, as programs have them open or mapped.
//
// A page that has been mapped has a frame, which a shared mapping may have written. So read() looks
// there first, write() goes to both, and the frames are written back when the last user has gone.
module kernel.programs;
import kernel;
import kernel.files;
import linux_abi;

namespace programs {

using kernel::files;

Error error_for(ramfs::Error error) {
    if (error == ramfs::missing || error == ramfs::goes_upwards) return Error::no_entry;
    if (error == ramfs::read_only) return Error::read_only;
    if (error == ramfs::is_a_directory) return Error::is_a_directory;
    if (error == ramfs::not_a_directory) return Error::not_a_directory;
    if (error == ramfs::name_too_long) return Error::name_too_long;
    return Error::no_space;
}

Result OpenFile::open(std::string_view path, OpenFile*& file) {
    ramfs::Node* node = nullptr;
    if (const ramfs::Error error = files().open(path, node); !error.empty())
        return error_for(error);
    for (file = session->files; file; file = file->next) {
        if (file->node != node) continue;
        ++file->object->users;
        return 0;
    }

    OpenFile* made = session->system.records.make(OpenFile{});
    if (!made) {
        files().close(*node);
        return Error::no_memory;
    }
    made->node = node;
    made->next = std::exchange(session->files, made);
    const bool is_module = node->kind == ramfs::Node::Kind::read_only && node->size != 0;
    if (is_module)
        made->module = static_cast<const char*>(memory::map_module(kernel::module_behind(*node)));
    if (made->module || !is_module) made->object = session->system.make_object(made);
    if (!made->object) {
        made->close();
        return Error::no_memory;
    }
    file = made;
    return 0;
}

void OpenFile::close() {
    if (may_be_written_in_place) {
        object->for_each_slot([&](const mm::space::Slot& slot) {
            if (slot.frame == 0 || slot.index >= pages()) return;
            const size_t position = slot.index * page_size;
            __builtin_memcpy(node->contents + position, session->machine.view(slot.frame),
                             std::min(page_size, node->size - position));
        });
    }
    if (module) memory::unmap_module(module, node->size);
    files().close(*node);
    OpenFile** link = &session->files;
    while (*link != this) link = &(*link)->next;
    *link = next;
    session->system.records.destroy(this);
}

std::string_view OpenFile::contents() const {
    return {module ? module : node->contents, node->size};
}

void OpenFile::read(Page index, mm::Region into) const {
    const size_t position = index * page_size;
    const size_t size = std::min(page_size, node->size - position);
    __builtin_memcpy(into.data(), contents().data() + position, size);
    __builtin_memset(into.data() + size, 0, page_size - size);
}

/// The caller has made sure that the file has the bytes.
size_t OpenFile::read_at(size_t position, mm::Region into) const {
    const size_t offset = position % page_size;
    const size_t size = std::min(into.size(), page_size - offset);
    if (const Frame frame = object->frame_at(position / page_size))
        __builtin_memcpy(into.data(), session->machine.view(frame) + offset, size);
    else
        __builtin_memcpy(into.data(), contents().data() + position, size);
    return size;
}

Result OpenFile::write_at(uint64_t position, mm::Region from) {
    const size_t offset = position % page_size;
    const size_t size = std::min(from.size(), page_size - offset);
    if (position + size > node->size)
        if (const Result grown = resize(position + size); grown.failed()) return grown;
    char* place = node->contents + position;
    __builtin_memcpy(place, from.data(), size);
    if (const Frame frame = object->frame_at(position / page_size))
        __builtin_memcpy(session->machine.view(frame) + offset, place, size);
    return size;
}

Result OpenFile::resize(uint64_t size) {
    if (size > mm::largest_size) return Error::file_too_large;
    const size_t kept = std::min<size_t>(node->size, size);
    const Page old_pages = pages();
    if (const ramfs::Error error = files().resize(*node, size); !error.empty())
        return error_for(error);
    // A mapping may have written beyond the end, and that is not to become part of the file.
    if (const Frame frame = object->frame_at(kept / page_size))
        __builtin_memset(session->machine.view(frame) + kept % page_size, 0,
                         page_size - kept % page_size);
    if (pages() >= old_pages || !object->root) return 0;
    for (Process* process = session->youngest; process; process = process->parent)
        process->memory->cut_short(*object);
    session->system.cut_short(*object);
    return 0;
}

} // namespace programs
