// The calls on descriptors and paths. Every path starts at the root.
module kernel.programs;
import kernel;
import kernel.files;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;
using kernel::files;
using Kind = FileDescription::Kind;
using NodeKind = ramfs::Node::Kind;

/// A path, copied from the running process.
class Path {
public:
    Result fetch(uint32_t directory, uint32_t address) {
        for (size_ = 0; size_ < buffer_.size(); ++size_) {
            if (copy_from_user(address + size_, &buffer_[size_], 1).failed())
                return Error::bad_address;
            if (buffer_[size_] != '\0') continue;
            if (size_ == 0) return Error::no_entry;
            if (buffer_[0] == '/' || directory == at::fdcwd) return 0;
            return description_of(directory) ? Error::not_supported : Error::bad_descriptor;
        }
        return Error::name_too_long;
    }

    std::string_view text() const { return {buffer_.data(), size_}; }

    /// These two devices have paths, although no file system contains them.
    Kind kind() const {
        return text() == "/dev/null" ? Kind::null : text() == "/dev/zero" ? Kind::zero : Kind::file;
    }

    /// `node` stays null for a device.
    Result find(const ramfs::Node*& node) const {
        const ramfs::Error error = kind() == Kind::file ? files().find(text(), node) : "";
        return error.empty() ? Result{0} : error_for(error);
    }

private:
    std::array<char, 256> buffer_;
    size_t size_ = 0;
};

Result lowest_free_descriptor(uint32_t lowest) {
    for (uint32_t descriptor = lowest; descriptor < max_descriptors; ++descriptor)
        if (!current_process().descriptors[descriptor]) return descriptor;
    return Error::too_many_files;
}

void put_description(FileDescription& description) {
    if (--description.refcount != 0) return;
    if (description.file) session->system.page_cache.put(*description.file->object);
    session->system.metadata.free(&description);
}

/// Creates the file if O_CREAT asks for that, and checks that it may be opened with these flags.
Result prepare_file(const Path& path, uint32_t flags) {
    const ramfs::Node* node = nullptr;
    const Result found = path.find(node);
    if (found == Error::no_entry && (flags & o::creat) != 0) {
        const ramfs::Error error =
            files().write(path.text(), kernel::FileSystem::Mode::replace, 0, [](char*) {});
        return error.empty() ? Result{0} : error_for(error);
    }
    if (found.failed()) return found;
    if ((flags & o::creat) != 0 && (flags & o::excl) != 0) return Error::exists;
    if ((flags & o::directory) != 0 && node->kind != NodeKind::directory)
        return Error::not_a_directory;
    if ((flags & (o::accmode | o::trunc)) == o::rdonly) return 0;
    if (node->kind == NodeKind::directory) return Error::is_a_directory;
    if (node->kind == NodeKind::read_only) return Error::read_only;
    return node == current_process().executable->node ? Error::text_busy : Result{0};
}

/// Calls `move(piece)` on the program's buffer, at most a page at a time. `move` returns how many
/// bytes it transferred. Ctrl-C ends a long transfer early.
Result transfer(uint32_t address, uint32_t size, Rights access, auto move) {
    if (uint64_t{address} + size > user_end) return Error::bad_address;
    uint32_t done = 0;
    while (done < size && (done == 0 || terminal::pending_signal() != Signal::interrupt)) {
        const mm::Region piece = kmap_user(address + done, access);
        const Result moved = piece.empty() ? Result{Error::bad_address}
                                           : move(piece.first(std::min(piece.size(), size - done)));
        if (moved.failed()) return done != 0 ? done : moved;
        done += moved.word;
        mm::preemption_point();
    }
    return done;
}

Result read_terminal(uint32_t address, uint32_t size) {
    if (size == 0) return 0;
    const auto line = terminal::line();
    if (!line) return sleep_on(&terminal::channel);
    size = std::min(size, line->size());
    if (copy_to_user(address, line->data(), size).failed()) return Error::bad_address;
    terminal::consume(size);
    return size;
}

Result write_terminal(mm::Region piece) {
    constexpr size_t max_at_once = 128; // a serial port takes 11 ms for these
    const size_t size = std::min(piece.size(), max_at_once);
    terminal::write({mm::pointer_to<char>(mm::address_of(piece.data())), size});
    return size;
}

Result check_transfer(const FileDescription* description, uint32_t forbidden_mode,
                      std::optional<uint64_t> at) {
    if (at && *at >> 63 != 0) return Error::invalid;
    if (!description || (description->flags & o::accmode) == forbidden_mode)
        return Error::bad_descriptor;
    if (at && description->kind == Kind::terminal) return Error::cannot_seek;
    if (description->file && description->file->node->kind == NodeKind::directory)
        return Error::is_a_directory;
    return 0;
}

/// Null stands for a device.
Status status_of(const ramfs::Node* node) {
    if (!node) return {.mode = Status::device | 0666};
    const uint32_t mode = node->kind == NodeKind::directory ? Status::directory | 0755
                          : node->kind == NodeKind::file    ? Status::regular | 0644
                                                            : Status::regular | 0444;
    return {.links = node->is_removed ? 0U : 1U,
            .mode = mode,
            .inode = mm::address_of(node),
            .size = node->size,
            .blocks = mm::pages_for(node->size) * (page_size / 512)};
}

} // namespace

FileDescription* description_of(uint32_t descriptor) {
    return descriptor < max_descriptors ? current_process().descriptors[descriptor] : nullptr;
}

/// Opens the terminal as descriptors 0, 1 and 2. Returns false if memory has run out.
bool open_terminal() {
    FileDescription* description = session->system.metadata.create(
        FileDescription{.kind = Kind::terminal, .flags = o::rdwr, .refcount = 3});
    std::fill_n(current_process().descriptors.begin(), 3, description);
    return description != nullptr;
}

void close_all(Process& process) {
    for (FileDescription* description : process.descriptors)
        if (description) put_description(*description);
}

Result open(uint32_t directory, uint32_t address, uint32_t flags) {
    Path path;
    if (const Result fetched = path.fetch(directory, address); fetched.failed()) return fetched;
    if ((flags & o::accmode) == o::accmode) return Error::invalid;
    const Result descriptor = lowest_free_descriptor(0);
    if (descriptor.failed()) return descriptor;
    FileDescription* description =
        session->system.metadata.create(FileDescription{path.kind(), flags});
    if (!description) return Error::no_memory;

    Result result = 0;
    if (description->kind == Kind::file) {
        result = prepare_file(path, flags);
        if (!result.failed()) result = Inode::open(path.text(), description->file);
        if (!result.failed() && (flags & o::trunc) != 0) result = description->file->resize(0);
    }
    if (result.failed()) {
        put_description(*description);
        return result;
    }
    current_process().descriptors[descriptor.word] = description;
    return descriptor;
}

Result close(uint32_t descriptor) {
    if (!description_of(descriptor)) return Error::bad_descriptor;
    put_description(*std::exchange(current_process().descriptors[descriptor], nullptr));
    return 0;
}

Result duplicate(uint32_t descriptor, std::optional<uint32_t> onto, uint32_t lowest) {
    FileDescription* description = description_of(descriptor);
    if (!description || onto.value_or(0) >= max_descriptors) return Error::bad_descriptor;
    const Result copy = onto ? Result{*onto} : lowest_free_descriptor(lowest);
    if (copy.failed()) return copy;
    ++description->refcount;
    if (FileDescription* old = std::exchange(current_process().descriptors[copy.word], description))
        put_description(*old);
    return copy;
}

/// Implements fcntl. There is no execve, so the close-on-exec flag has no effect.
Result control(uint32_t descriptor, uint32_t command, uint32_t argument) {
    if (!description_of(descriptor)) return Error::bad_descriptor;
    switch (command) {
    case f::dupfd:
    case f::dupfd_cloexec: return duplicate(descriptor, {}, argument);
    case f::getfd:
    case f::setfd: return 0;
    case f::getfl: return description_of(descriptor)->flags & (o::accmode | o::append);
    default: return Error::no_such_call;
    }
}

/// Implements as much of ioctl as isatty() needs.
Result control_terminal(uint32_t descriptor, uint32_t request, uint32_t address) {
    const FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    if (description->kind != Kind::terminal || request != tcgets) return Error::not_a_terminal;
    return put_user(address, TerminalModes{});
}

Result read(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at) {
    FileDescription* description = description_of(descriptor);
    if (const Result checked = check_transfer(description, o::wronly, at); checked.failed())
        return checked;
    if (description->kind == Kind::terminal) return read_terminal(address, size);
    if (description->kind == Kind::null) return 0;
    if (description->kind == Kind::zero)
        return transfer(address, size, mm::space::user_write, [](mm::Region piece) {
            __builtin_memset(piece.data(), 0, piece.size());
            return Result{piece.size()};
        });

    const Inode& file = *description->file;
    uint64_t& position = at ? *at : description->position;
    if (position >= file.node->size) return 0;
    size = std::min<size_t>(size, file.node->size - position);
    return transfer(address, size, mm::space::user_write, [&](mm::Region piece) {
        const size_t moved = file.read_at(position, piece);
        position += moved;
        return Result{moved};
    });
}

Result write(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at) {
    FileDescription* description = description_of(descriptor);
    if (const Result checked = check_transfer(description, o::rdonly, at); checked.failed())
        return checked;
    if (description->kind == Kind::terminal)
        return transfer(address, size, mm::space::user_read, write_terminal);
    if (description->kind != Kind::file) return std::min<uint32_t>(size, mm::largest_size);

    Inode& file = *description->file;
    uint64_t& position = at ? *at : description->position;
    if ((description->flags & o::append) != 0) position = file.node->size;
    return transfer(address, size, mm::space::user_read, [&](mm::Region piece) {
        const Result moved = file.write_at(position, piece);
        if (!moved.failed()) position += moved.word;
        return moved;
    });
}

Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence) {
    FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    if (whence > seek_from::end) return Error::invalid;
    if (description->kind == Kind::terminal) return Error::cannot_seek;
    if (!description->file) return 0;
    if (whence == seek_from::cur) offset += description->position;
    if (whence == seek_from::end) offset += description->file->node->size;
    if (offset >> 63 != 0) return Error::invalid;
    description->position = offset;
    return 0;
}

Result truncate(uint32_t descriptor, uint64_t size) {
    if (size >> 63 != 0) return Error::invalid;
    const FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    if (!description->file || (description->flags & o::accmode) == o::rdonly) return Error::invalid;
    return description->file->resize(size);
}

/// Implements statx.
Result get_status(uint32_t directory, uint32_t address, uint32_t flags, uint32_t into) {
    Path path;
    Result result = path.fetch(directory, address);
    const ramfs::Node* node = nullptr;
    if (result == Error::no_entry && (flags & at::empty_path) != 0) {
        const FileDescription* description = description_of(directory);
        result = description ? Result{0} : Error::bad_descriptor;
        if (description && description->file) node = description->file->node;
    } else if (!result.failed()) {
        result = path.find(node);
    }
    return result.failed() ? result : put_user(into, status_of(node));
}

Result check_access(uint32_t directory, uint32_t address, uint32_t mode) {
    Path path;
    const ramfs::Node* node = nullptr;
    if (const Result fetched = path.fetch(directory, address); fetched.failed()) return fetched;
    if (const Result found = path.find(node); found.failed()) return found;
    const bool is_forbidden = (mode & w_ok) != 0 && node && node->kind == NodeKind::read_only;
    return is_forbidden ? Error::read_only : Result{0};
}

Result unlink(uint32_t address) {
    Path path;
    const ramfs::Node* node = nullptr;
    if (const Result fetched = path.fetch(at::fdcwd, address); fetched.failed()) return fetched;
    if (const Result found = path.find(node); found.failed()) return found;
    if (!node) return Error::read_only;
    if (node->kind == NodeKind::directory) return Error::is_a_directory;
    const ramfs::Error error = files().remove(path.text());
    return error.empty() ? Result{0} : error_for(error);
}

} // namespace programs
