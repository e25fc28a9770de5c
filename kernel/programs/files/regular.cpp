// Regular files. read(), write() and every shared mapping use the same frames, so they always
// agree.
module kernel.programs;
import config;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

/// The size that a file can reach if it was opened without O_LARGEFILE.
constexpr uint64_t max_small_size = 0x7FFFFFFF;

struct RegularFile final : OpenFile {
    Result read(UserBuffer into, uint64_t& at) override {
        if (at >= inode->length) return 0;
        into.size = std::min<uint64_t>(into.size, inode->length - at);
        inode->accessed = now();
        return for_each_piece(into, mm::space::user_write, [&](mm::Region piece) {
            const size_t size = inode->read_at(at, piece.first(within_page(at, piece.size())));
            at += size;
            return config::swap && size == 0 ? Error::io : Result{size};
        });
    }

    Result write(UserBuffer from, uint64_t& at) override {
        if ((flags & o::append) != 0) at = inode->length;
        const uint64_t limit = (flags & o::largefile) != 0 ? max_file_size : max_small_size;
        if (at >= limit) return Error::file_too_large;
        from.size = std::min<uint64_t>(from.size, limit - at);
        if (const Result copied = copy_up(*inode); copied.failed()) return copied;
        if (at > inode->length) clear_tail(*inode);
        mark_modified(*inode);
        return for_each_piece(from, mm::space::user_read, [&](mm::Region piece) -> Result {
            // Allocating a frame calls kmap(), so the piece is mapped again after that.
            const Frame frame = frame_for_writing(*inode, at / page_size);
            if (frame == 0) return Error::no_space;
            const size_t size = within_page(at, piece.size());
            const mm::Region bytes = kmap_user(from.address, mm::space::user_read);
            if (bytes.empty()) return Error::bad_address;
            __builtin_memmove(session->machine.kmap(frame) + at % page_size, bytes.data(), size);
            from.address += size;
            at += size;
            inode->length = std::max(inode->length, at);
            return size;
        });
    }

    /// Linux lets a file system report a file as one run of data, whatever holes it has.
    Result seek(uint64_t& offset, uint32_t whence) override {
        if (whence <= seek_from::end) return OpenFile::seek(offset, whence);
        if (offset >= inode->length) return Error::no_address;
        if (whence == seek_from::hole) offset = inode->length;
        return 0;
    }

    Result ioctl(Ioctl request, uint32_t into) override {
        if (request != Ioctl::fionread) return Error::not_a_terminal;
        return put_user(into, static_cast<uint32_t>(inode->length - position));
    }

    /// No one sees a write through a mapping, so the file counts as modified from here on.
    Result mmap(bool may_change_file, Object*& object) override {
        if (may_change_file) {
            if (copy_up(*inode).failed()) return Error::no_memory;
            mark_modified(*inode);
        }
        inode->accessed = now();
        object = inode->object;
        return 0;
    }

private:
    static size_t within_page(uint64_t at, size_t size) {
        return std::min<size_t>(size, page_size - at % page_size);
    }
};

Result open_regular(Inode& inode, uint32_t flags, OpenFile*& file) {
    if ((flags & o::largefile) == 0 && inode.length > max_small_size) return Error::overflow;
    if (!open_source(inode)) return Error::no_memory;
    // POSIX wants what was written after the end to be gone once nothing has the file in use. The
    // references are those of its names, and the caller's.
    if (inode.object->refcount == inode.links + 1) clear_tail(inode);
    return open_as<RegularFile>(inode, flags, file);
}

} // namespace

const InodeOperations regular_operations{.open = open_regular};

Result truncate(UserPath path, uint64_t size) {
    if (is_negative(size)) return Error::invalid;
    Inode* inode = nullptr;
    if (const Result found = find_inode(path, 0, inode); found.failed()) return found;
    if (inode->is_directory()) return Error::is_a_directory;
    if (inode->operations != &regular_operations) return Error::invalid;
    return is_being_executed(*inode) ? Error::text_busy : resize(*inode, size);
}

Result truncate(uint32_t descriptor, uint64_t size) {
    if (is_negative(size)) return Error::invalid;
    const OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    if (file->inode->operations != &regular_operations || !file->is_writable())
        return Error::invalid;
    return resize(*file->inode, size);
}

/// Implements fallocate. Pages beyond the end of the file are not allocated ahead of time.
Result allocate(uint32_t descriptor, uint32_t mode, uint64_t offset, uint64_t size) {
    const OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    if (is_negative(offset) || is_negative(size) || size == 0) return Error::invalid;
    const bool punches = mode == (falloc::punch_hole | falloc::keep_size);
    if (!punches && (mode & ~falloc::keep_size) != 0) return Error::not_supported;
    if (!file->is_writable()) return Error::bad_descriptor;
    Inode& inode = *file->inode;
    if (inode.type() == s::ififo) return Error::cannot_seek;
    if (inode.operations != &regular_operations) return Error::no_device;
    if (offset + size > max_file_size) return Error::file_too_large;
    if (const Result copied = copy_up(inode); copied.failed()) return copied;

    mark_modified(inode);
    if (punches) {
        punch_hole(inode, offset, offset + size);
        return 0;
    }
    if (size / page_size > frame_count() + swap_usage().total) return Error::no_space;
    const uint64_t old_length = inode.length;
    if (mode == 0 && offset + size > old_length) set_length(inode, offset + size);
    const uint64_t end = std::min(offset + size, inode.length);
    for (Page page = offset / page_size; uint64_t{page} * page_size < end; ++page) {
        if (frame_for_writing(inode, page) == 0) {
            set_length(inode, old_length);
            return Error::no_space;
        }
        mm::preemption_point();
    }
    return 0;
}

} // namespace programs::vfs
