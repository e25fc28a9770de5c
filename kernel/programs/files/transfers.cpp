// read, write and lseek in all their forms: the checks and the waiting that all files share.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

/// Linux's MAX_RW_COUNT, which keeps a count of bytes from looking like an error.
constexpr uint32_t max_transfer = 0x7FFFF000;

Result check_file(Direction direction, const OpenFile* file, std::optional<uint64_t> at) {
    if (at && is_negative(*at)) return Error::invalid;
    if (!file) return Error::bad_descriptor;
    if (at && file->channel()) return Error::cannot_seek;
    const bool is_allowed =
        direction == Direction::read ? file->is_readable() : file->is_writable();
    return is_allowed ? Result{0} : Error::bad_descriptor;
}

bool is_in_user_space(UserBuffer buffer) {
    return uint64_t{buffer.address} + buffer.size <= user_end;
}

/// Transfers the buffers `fetch(0, buffer)` to `fetch(count - 1, buffer)` in turn.
///
/// A read returns as soon as it has anything, but a write to a stream sleeps until it has written
/// everything. The call is then made again, and skips the `call_progress` bytes that are done.
Result transfer_all(Direction direction, OpenFile& file, uint64_t& at, uint32_t count, auto fetch) {
    const bool is_write = direction == Direction::write;
    const bool may_sleep = file.channel() && (file.flags & o::nonblock) == 0;
    uint32_t& done = current_process().call_progress;
    uint32_t skipped = done;
    for (uint32_t index = 0; index < count; ++index) {
        UserBuffer rest{};
        if (fetch(index, rest).failed()) return done != 0 ? Result{done} : Error::bad_address;
        const auto advance = [&](uint32_t size) { rest = {rest.address + size, rest.size - size}; };
        const uint32_t already = std::min(skipped, rest.size);
        advance(already);
        skipped -= already;
        rest.size = std::min(rest.size, max_transfer - done);
        while (rest.size != 0) {
            const Result moved = is_write ? file.write(rest, at) : file.read(rest, at);
            if (moved == Error::try_again && may_sleep && (is_write || done == 0))
                return sleep_on(file.channel());
            if (moved.failed()) return done != 0 ? done : moved;
            done += moved.word;
            advance(moved.word);
            const bool waits_for_room = is_write && (file.poll(poll::out) & poll::out) == 0;
            if (rest.size != 0 && !waits_for_room) return done;
        }
    }
    return done;
}

} // namespace

Result transfer(Direction direction, uint32_t descriptor, UserBuffer buffer,
                std::optional<uint64_t> at) {
    OpenFile* file = file_of(descriptor);
    if (const Result checked = check_file(direction, file, at); checked.failed()) return checked;
    if (!is_in_user_space(buffer)) return Error::bad_address;
    return transfer_all(direction, *file, at ? *at : file->position, 1,
                        [=](uint32_t, UserBuffer& next) {
                            next = buffer;
                            return Result{0};
                        });
}

Result transfer_vectors(Direction direction, uint32_t descriptor, uint32_t vectors, uint32_t count,
                        std::optional<uint64_t> at) {
    OpenFile* file = file_of(descriptor);
    if (const Result checked = check_file(direction, file, at); checked.failed()) return checked;
    if (count > iov_max) return Error::invalid;
    const auto fetch = [=](uint32_t index, UserBuffer& buffer) -> Result {
        IoVector vector{};
        if (copy_from_user(vectors + index * sizeof vector, &vector, sizeof vector).failed())
            return Error::bad_address;
        if (vector.size >> 31 != 0) return Error::invalid;
        buffer = {vector.address, vector.size};
        return is_in_user_space(buffer) ? Result{0} : Error::bad_address;
    };
    uint64_t total = 0;
    for (uint32_t index = 0; index < count; ++index) {
        UserBuffer buffer{};
        if (const Result fetched = fetch(index, buffer); fetched.failed()) return fetched;
        total += buffer.size;
    }
    // A file that polls as writable takes PIPE_BUF bytes at once, so waiting for that keeps a small
    // write whole although it comes in parts.
    const bool must_be_whole = direction == Direction::write && total != 0 && total <= page_size;
    if (must_be_whole && (file->poll(poll::out) & (poll::out | poll::err)) == 0)
        return (file->flags & o::nonblock) != 0 ? Error::try_again : sleep_on(file->channel());
    return transfer_all(direction, *file, at ? *at : file->position, count, fetch);
}

Result OpenFile::seek(uint64_t& offset, uint32_t whence) {
    if (whence > seek_from::end) return Error::invalid;
    if (whence == seek_from::cur) offset += position;
    if (whence == seek_from::end) offset += inode->length;
    return is_negative(offset) ? Error::invalid : Result{0};
}

/// lseek returns the position, and _llseek stores it at `into`.
Result seek(uint32_t descriptor, uint64_t offset, uint32_t whence, std::optional<uint32_t> into) {
    OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    if (whence > seek_from::hole) return Error::invalid;
    if (file->channel()) return Error::cannot_seek;
    if (const Result result = file->seek(offset, whence); result.failed()) return result;
    file->position = offset;
    if (into) return put_user(*into, offset);
    return offset >> 31 != 0 ? Error::overflow : Result{static_cast<uint32_t>(offset)};
}

/// Implements fsync and fdatasync, which have nothing to do for a file in memory.
Result sync(uint32_t descriptor) {
    const OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    return file->inode->is_regular() || file->inode->is_directory() ? Result{0} : Error::invalid;
}

/// Implements posix_fadvise, whose advice has no effect either.
Result advise(uint32_t descriptor, uint32_t advice) {
    constexpr uint32_t last_advice = 5; // POSIX_FADV_NOREUSE
    const OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    if (file->inode->type() == s::ififo) return Error::cannot_seek;
    return advice > last_advice ? Error::invalid : Result{0};
}

} // namespace programs::vfs
