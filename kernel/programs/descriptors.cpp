// The calls on descriptors and paths. Every path starts at the root.
module kernel.programs;
import kernel;
import kernel.files;
import linux_abi;

namespace programs {
namespace {

using namespace linux_abi;
using kernel::files;
using Kind = Opening::Kind;
using NodeKind = ramfs::Node::Kind;

/// A path, copied from the running process.
class Path {
public:
    Result fetch(uint32_t folder, uint32_t address) {
        for (size_ = 0; size_ < letters_.size(); ++size_) {
            if (copy_in(address + size_, &letters_[size_], 1).failed()) return Error::bad_address;
            if (letters_[size_] != '\0') continue;
            if (size_ == 0) return Error::no_entry;
            if (letters_[0] == '/' || folder == at::fdcwd) return 0;
            return opening_of(folder) ? Error::not_supported : Error::bad_descriptor;
        }
        return Error::name_too_long;
    }

    std::string_view text() const { return {letters_.data(), size_}; }

    /// Two devices have names, though no file system has them.
    Kind kind() const {
        return text() == "/dev/null" ? Kind::null : text() == "/dev/zero" ? Kind::zero : Kind::file;
    }

    /// `node` stays null for a device.
    Result find(const ramfs::Node*& node) const {
        const ramfs::Error error = kind() == Kind::file ? files().find(text(), node) : "";
        return error.empty() ? Result{0} : error_for(error);
    }

private:
    std::array<char, 256> letters_;
    size_t size_ = 0;
};

Result vacant_descriptor(uint32_t lowest) {
    for (uint32_t descriptor = lowest; descriptor < most_descriptors; ++descriptor)
        if (!self().descriptors[descriptor]) return descriptor;
    return Error::too_many_files;
}

void release(Opening& opening) {
    if (--opening.users != 0) return;
    if (opening.file) session->system.release(*opening.file->object);
    session->system.records.destroy(&opening);
}

/// Makes the file if that is asked for, and checks that it may be opened so.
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
    return node == session->executable->node ? Error::text_busy : Result{0};
}

/// Calls `move(piece)` for a part of the program's buffer at a time, which returns how much it has
/// moved. Ctrl-C ends a long transfer early.
Result transfer(uint32_t address, uint32_t size, Rights access, auto move) {
    if (uint64_t{address} + size > user_end) return Error::bad_address;
    uint32_t done = 0;
    while (done < size && (done == 0 || terminal::pending_signal() != Signal::interrupt)) {
        const mm::Region piece = reach(address + done, access);
        const Result moved = piece.empty() ? Result{Error::bad_address}
                                           : move(piece.first(std::min(piece.size(), size - done)));
        if (moved.failed()) return done != 0 ? done : moved;
        done += moved.word;
        mm::pause();
    }
    return done;
}

Result read_terminal(uint32_t address, uint32_t size) {
    if (size == 0) return 0;
    const auto line = terminal::line();
    if (!line) return Error::restart;
    size = std::min(size, line->size());
    if (copy_out(address, line->data(), size).failed()) return Error::bad_address;
    terminal::consume(size);
    return size;
}

Result write_terminal(mm::Region piece) {
    constexpr size_t most_at_once = 128; // a serial port takes 11 ms for these
    const size_t size = std::min(piece.size(), most_at_once);
    terminal::write({mm::pointer_to<char>(mm::address_of(piece.data())), size});
    return size;
}

Result check_transfer(const Opening* opening, uint32_t barred_mode, std::optional<uint64_t> at) {
    if (at && *at >> 63 != 0) return Error::invalid;
    if (!opening || (opening->flags & o::accmode) == barred_mode) return Error::bad_descriptor;
    if (at && opening->kind == Kind::terminal) return Error::cannot_seek;
    if (opening->file && opening->file->node->kind == NodeKind::directory)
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

Opening* opening_of(uint32_t descriptor) {
    return descriptor < most_descriptors ? self().descriptors[descriptor] : nullptr;
}

/// As descriptors 0, 1 and 2. False if memory has run out.
bool open_terminal() {
    Opening* opening =
        session->system.records.make(Opening{.kind = Kind::terminal, .flags = o::rdwr, .users = 3});
    std::fill_n(self().descriptors.begin(), 3, opening);
    return opening != nullptr;
}

void close_all(Process& process) {
    for (Opening* opening : process.descriptors)
        if (opening) release(*opening);
}

Result open(uint32_t folder, uint32_t address, uint32_t flags) {
    Path path;
    if (const Result fetched = path.fetch(folder, address); fetched.failed()) return fetched;
    if ((flags & o::accmode) == o::accmode) return Error::invalid;
    const Result descriptor = vacant_descriptor(0);
    if (descriptor.failed()) return descriptor;
    Opening* opening = session->system.records.make(Opening{path.kind(), flags});
    if (!opening) return Error::no_memory;

    Result result = 0;
    if (opening->kind == Kind::file) {
        result = prepare_file(path, flags);
        if (!result.failed()) result = OpenFile::open(path.text(), opening->file);
        if (!result.failed() && (flags & o::trunc) != 0) result = opening->file->resize(0);
    }
    if (result.failed()) {
        release(*opening);
        return result;
    }
    self().descriptors[descriptor.word] = opening;
    return descriptor;
}

Result close(uint32_t descriptor) {
    if (!opening_of(descriptor)) return Error::bad_descriptor;
    release(*std::exchange(self().descriptors[descriptor], nullptr));
    return 0;
}

Result duplicate(uint32_t descriptor, std::optional<uint32_t> onto, uint32_t lowest) {
    Opening* opening = opening_of(descriptor);
    if (!opening || onto.value_or(0) >= most_descriptors) return Error::bad_descriptor;
    const Result copy = onto ? Result{*onto} : vacant_descriptor(lowest);
    if (copy.failed()) return copy;
    ++opening->users;
    if (Opening* old = std::exchange(self().descriptors[copy.word], opening)) release(*old);
    return copy;
}

/// fcntl. With no execve, closing on it means nothing.
Result control(uint32_t descriptor, uint32_t command, uint32_t argument) {
    if (!opening_of(descriptor)) return Error::bad_descriptor;
    switch (command) {
    case f::dupfd:
    case f::dupfd_cloexec: return duplicate(descriptor, {}, argument);
    case f::getfd:
    case f::setfd: return 0;
    case f::getfl: return opening_of(descriptor)->flags & (o::accmode | o::append);
    default: return Error::no_such_call;
    }
}

/// ioctl, as far as isatty() needs it.
Result control_terminal(uint32_t descriptor, uint32_t request, uint32_t address) {
    const Opening* opening = opening_of(descriptor);
    if (!opening) return Error::bad_descriptor;
    if (opening->kind != Kind::terminal || request != tcgets) return Error::not_a_terminal;
    return put(address, TerminalModes{});
}

Result read(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at) {
    Opening* opening = opening_of(descriptor);
    if (const Result checked = check_transfer(opening, o::wronly, at); checked.failed())
        return checked;
    if (opening->kind == Kind::terminal) return read_terminal(address, size);
    if (opening->kind == Kind::null) return 0;
    if (opening->kind == Kind::zero)
        return transfer(address, size, mm::space::writing, [](mm::Region piece) {
            __builtin_memset(piece.data(), 0, piece.size());
            return Result{piece.size()};
        });

    const OpenFile& file = *opening->file;
    uint64_t& position = at ? *at : opening->position;
    if (position >= file.node->size) return 0;
    size = std::min<size_t>(size, file.node->size - position);
    return transfer(address, size, mm::space::writing, [&](mm::Region piece) {
        const size_t moved = file.read_at(position, piece);
        position += moved;
        return Result{moved};
    });
}

Result write(uint32_t descriptor, uint32_t address, uint32_t size, std::optional<uint64_t> at) {
    Opening* opening = opening_of(descriptor);
    if (const Result checked = check_transfer(opening, o::rdonly, at); checked.failed())
        return checked;
    if (opening->kind == Kind::terminal)
        return transfer(address, size, mm::space::reading, write_terminal);
    if (opening->kind != Kind::file) return std::min<uint32_t>(size, mm::largest_size);

    OpenFile& file = *opening->file;
    uint64_t& position = at ? *at : opening->position;
    if ((opening->flags & o::append) != 0) position = file.node->size;
    return transfer(address, size, mm::space::reading, [&](mm::Region piece) {
        const Result moved = file.write_at(position, piece);
        if (!moved.failed()) position += moved.word;
        return moved;
    });
}

Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence) {
    Opening* opening = opening_of(descriptor);
    if (!opening) return Error::bad_descriptor;
    if (whence > seek_from::end) return Error::invalid;
    if (opening->kind == Kind::terminal) return Error::cannot_seek;
    if (!opening->file) return 0;
    if (whence == seek_from::cur) offset += opening->position;
    if (whence == seek_from::end) offset += opening->file->node->size;
    if (offset >> 63 != 0) return Error::invalid;
    opening->position = offset;
    return 0;
}

Result truncate(uint32_t descriptor, uint64_t size) {
    if (size >> 63 != 0) return Error::invalid;
    const Opening* opening = opening_of(descriptor);
    if (!opening) return Error::bad_descriptor;
    if (!opening->file || (opening->flags & o::accmode) == o::rdonly) return Error::invalid;
    return opening->file->resize(size);
}

/// statx
Result get_status(uint32_t folder, uint32_t address, uint32_t flags, uint32_t into) {
    Path path;
    Result result = path.fetch(folder, address);
    const ramfs::Node* node = nullptr;
    if (result == Error::no_entry && (flags & at::empty_path) != 0) {
        const Opening* opening = opening_of(folder);
        result = opening ? Result{0} : Error::bad_descriptor;
        if (opening && opening->file) node = opening->file->node;
    } else if (!result.failed()) {
        result = path.find(node);
    }
    return result.failed() ? result : put(into, status_of(node));
}

Result check_access(uint32_t folder, uint32_t address, uint32_t mode) {
    Path path;
    const ramfs::Node* node = nullptr;
    if (const Result fetched = path.fetch(folder, address); fetched.failed()) return fetched;
    if (const Result found = path.find(node); found.failed()) return found;
    const bool is_barred = (mode & w_ok) != 0 && node && node->kind == NodeKind::read_only;
    return is_barred ? Error::read_only : Result{0};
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
