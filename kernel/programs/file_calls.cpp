// Dispatches the system calls on files.
module kernel.programs;
import kernel;
import linux_abi;
import ramfs;

namespace programs {
namespace {

using namespace linux_abi;

constexpr uint64_t make_64_bits(uint32_t low, uint32_t high) { return uint64_t{high} << 32 | low; }
constexpr uint64_t sign_extend(uint32_t word) { return static_cast<int>(word); }

/// Implements readv and writev. It stops at the first buffer that is not transferred in full.
Result transfer_vectors(uint32_t descriptor, uint32_t vectors, uint32_t count,
                        decltype(write)& transfer) {
    if (!description_of(descriptor)) return Error::bad_descriptor;
    if (count > iov_max) return Error::invalid;
    uint32_t total = 0;
    for (uint32_t index = 0; index < count; ++index) {
        IoVector vector{};
        Result moved = copy_from_user(vectors + index * sizeof vector, &vector, sizeof vector);
        if (!moved.failed()) moved = transfer(descriptor, vector.address, vector.size, {});
        if (moved.failed()) return total != 0 ? total : moved;
        total += moved.word;
        if (moved.word != vector.size) break;
    }
    return total;
}

/// lseek returns the position, and _llseek stores it at `into`.
Result seek_and_tell(uint32_t descriptor, uint64_t offset, uint32_t whence,
                     std::optional<uint32_t> into) {
    if (const Result result = seek(descriptor, offset, whence); result.failed()) return result;
    const uint64_t position = description_of(descriptor)->position;
    if (into) return put_user(*into, position);
    return position >> 31 != 0 ? Error::overflow : Result{static_cast<uint32_t>(position)};
}

/// There are no symbolic links.
Result read_link(uint32_t directory, uint32_t path) {
    const Result found = check_access(directory, path, 0);
    return found.failed() ? found : Error::invalid;
}

/// On Linux a write to descriptor -1 only fails. Here it fails too, but first runs the command
/// `pagemap` or `check` if that is the text.
Result handle_debug_request(uint32_t text, uint32_t size) {
    std::array<char, 8> buffer{};
    if (size > buffer.size() || copy_from_user(text, buffer.data(), size).failed())
        return Error::bad_descriptor;
    const std::string_view word{buffer.data(), size};
    const support::Writer out{[](void*, std::string_view more) { terminal::write(more); }};
    if (word == "pagemap" || word == "check") terminal::end_line();
    if (word == "pagemap" && !draw_pagemap(out)) out("pagemap: there is no memory to draw with\n");
    if (word == "check") out(audit(out) ? "check=ok\n" : "check=corrupt\n");
    return Error::bad_descriptor;
}

} // namespace

Result dispatch_file_call(const SystemCall& call) {
    const auto [number, first, second, third, fourth, fifth, sixth] = call;
    switch (number) {
    case Call::open: return open(at::fdcwd, first, second);
    case Call::openat: return open(first, second, third);
    case Call::creat: return open(at::fdcwd, first, o::wronly | o::creat | o::trunc);
    case Call::close: return close(first);
    case Call::dup: return duplicate(first, {});
    case Call::dup2: return duplicate(first, second);
    case Call::dup3: return first == second ? Error::invalid : duplicate(first, second);
    case Call::fcntl64: return control(first, second, third);
    case Call::ioctl: return control_terminal(first, second, third);
    case Call::read: return read(first, second, third);
    case Call::write:
        return first == ~0U ? handle_debug_request(second, third) : write(first, second, third);
    case Call::pread64: return read(first, second, third, make_64_bits(fourth, fifth));
    case Call::pwrite64: return write(first, second, third, make_64_bits(fourth, fifth));
    case Call::readv: return transfer_vectors(first, second, third, read);
    case Call::writev: return transfer_vectors(first, second, third, write);
    case Call::lseek: return seek_and_tell(first, sign_extend(second), third, {});
    case Call::llseek: return seek_and_tell(first, make_64_bits(third, second), fifth, fourth);
    case Call::ftruncate: return truncate(first, sign_extend(second));
    case Call::ftruncate64: return truncate(first, make_64_bits(second, third));
    case Call::statx: return get_status(first, second, third, fifth);
    case Call::access: return check_access(at::fdcwd, first, second);
    case Call::unlink: return unlink(first);

    case Call::readlink: return read_link(at::fdcwd, first);
    case Call::readlinkat: return read_link(first, second);
    default: return Error::no_such_call;
    }
}

} // namespace programs
