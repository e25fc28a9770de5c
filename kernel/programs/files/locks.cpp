// Advisory locks: fcntl's on ranges of bytes, which belong to a process, and flock's on whole
// files, which belong to an open file. The two kinds do not see each other. The locks of one owner
// never overlap. A deadlock is not detected, so no call fails with EDEADLK.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {

struct FileLock {
    const void* owner = nullptr;
    uint32_t process = 0; // 0 for flock
    uint16_t type = f::unlck;
    uint64_t begin = 0;
    uint64_t end = 0;
    FileLock* next = nullptr;
};

namespace {

constexpr uint64_t no_end = uint64_t{1} << 63;

const FileLock* find_conflict(const Inode& inode, const FileLock& wanted) {
    if (wanted.type == f::unlck) return nullptr;
    for (const FileLock* each = inode.locks; each; each = each->next) {
        const bool is_rival =
            each->owner != wanted.owner && (each->process == 0) == (wanted.process == 0);
        const bool overlaps = each->begin < wanted.end && wanted.begin < each->end;
        if (is_rival && overlaps && (each->type == f::wrlck || wanted.type == f::wrlck))
            return each;
    }
    return nullptr;
}

void remove_if(Inode& inode, auto is_unwanted) {
    for (FileLock** link = &inode.locks; *link;) {
        if (is_unwanted(**link)) {
            file_system->small.free(std::exchange(*link, (*link)->next));
            wake_up(&inode.locks);
        } else {
            link = &(*link)->next;
        }
    }
}

/// Replaces whatever its owner holds in the range, and coalesces it with locks of the same type.
Result set_lock(Inode& inode, FileLock wanted, bool waits) {
    if (find_conflict(inode, wanted)) return waits ? sleep_on(&inode.locks) : Error::try_again;
    // The second is for the upper part of a lock that the new one splits in two.
    FileLock* added = file_system->small.create<FileLock>();
    FileLock* upper = added ? file_system->small.create<FileLock>() : nullptr;
    if (!upper) {
        if (added) file_system->small.free(added);
        return Error::no_locks;
    }
    for (FileLock* each = inode.locks; each; each = each->next) {
        if (each->owner != wanted.owner || each->end < wanted.begin || wanted.end < each->begin)
            continue;
        if (each->type == wanted.type) {
            wanted.begin = std::min(wanted.begin, each->begin);
            wanted.end = std::max(wanted.end, each->end);
            each->type = f::unlck;
            continue;
        }
        if (each->end > wanted.end) {
            *upper = *each;
            upper->begin = wanted.end;
        }
        each->end = wanted.begin;
    }
    *added = wanted;
    added->next = upper;
    upper->next = std::exchange(inode.locks, added);
    remove_if(inode,
              [](const FileLock& each) { return each.type == f::unlck || each.begin >= each.end; });
    return 0;
}

template <class Offset>
Result handle_request(OpenFile& file, uint32_t command, uint32_t address) {
    LockRequest<Offset> request{};
    if (copy_from_user(address, &request, sizeof request).failed()) return Error::bad_address;
    const Process& process = current_process();
    FileLock wanted{&process, process.id, request.type, static_cast<uint64_t>(request.start)};
    if (request.type > f::unlck || file.OpenFile::seek(wanted.begin, request.whence).failed())
        return Error::invalid;
    wanted.end = request.length == 0 ? no_end : wanted.begin + request.length;
    if (request.length < 0) std::swap(wanted.begin, wanted.end);
    if (is_negative(wanted.begin)) return Error::invalid;
    if (wanted.end > no_end) return Error::overflow;

    if (command != f::getlk) {
        if (request.type == f::rdlck && !file.is_readable()) return Error::bad_descriptor;
        if (request.type == f::wrlck && !file.is_writable()) return Error::bad_descriptor;
        return set_lock(*file.inode, wanted, command == f::setlkw);
    }
    if (request.type == f::unlck) return Error::invalid;
    request.type = f::unlck;
    if (const FileLock* held = find_conflict(*file.inode, wanted))
        request = {held->type, seek_from::set, static_cast<Offset>(held->begin),
                   static_cast<Offset>(held->end == no_end ? 0 : held->end - held->begin),
                   held->process};
    return put_user(address, request);
}

} // namespace

void release_locks(Inode& inode, const void* owner) {
    remove_if(inode, [=](const FileLock& each) { return each.owner == owner; });
}

Result lock_range(OpenFile& file, uint32_t command, uint32_t request) {
    if (command < f::getlk64) return handle_request<int>(file, command, request);
    return handle_request<long long>(file, command - f::getlk64 + f::getlk, request);
}

Result lock_file(uint32_t descriptor, uint32_t operation) {
    const uint32_t kind = operation & ~lock::nb;
    if (kind != lock::sh && kind != lock::ex && kind != lock::un) return Error::invalid;
    const OpenFile* file = file_of(descriptor);
    if (!file) return Error::bad_descriptor;
    const uint16_t type = kind == lock::sh ? f::rdlck : kind == lock::ex ? f::wrlck : f::unlck;
    const FileLock wanted{file, 0, type, 0, no_end};
    // As on Linux, the old lock goes first, so two processes that both upgrade cannot deadlock.
    release_locks(*file->inode, file);
    return set_lock(*file->inode, wanted, (operation & lock::nb) == 0);
}

} // namespace programs::vfs
