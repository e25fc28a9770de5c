// The calls that read and change what an inode says about its file: stat, chmod and the like.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

constexpr uint32_t lookup_flags = at::symlink_nofollow | at::empty_path;
constexpr uint32_t stat_flags = lookup_flags | at::no_automount | at::statx_sync_type;

/// Returns `use(inode)`, unless the target cannot be found or has a flag that is not `known`.
Result with_inode(Target target, uint32_t known, auto use) {
    if ((target.flags & ~known) != 0) return Error::invalid;
    if (target.is_descriptor) {
        const OpenFile* file = any_file_of(target.path.directory);
        return file ? use(*file->inode) : Error::bad_descriptor;
    }
    Inode* inode = nullptr;
    const Result found = find_inode(target.path, target.flags, inode);
    return found.failed() ? found : use(*inode);
}

/// A directory is also named by its own "." and by the ".." of each subdirectory.
uint32_t count_links(const Inode& inode) {
    if (!inode.is_directory() || inode.links == 0) return inode.links;
    uint32_t links = 2;
    for (const Dentry* each = inode.first_child; each; each = each->next)
        if (each->inode->is_directory()) ++links;
    return links;
}

uint64_t count_blocks(const Inode& inode) {
    uint64_t pages = inode.source ? inode.pages() : 0;
    if (!inode.source)
        inode.object->for_each_page([&](const auto& page) { pages += page.frame != 0 ? 1 : 0; });
    return pages * (page_size / 512);
}

uint32_t device_number(const Inode& inode) { return inode.type() == s::ifchr ? inode.detail : 0; }

Timestamp32 narrow(Timestamp time) { return {static_cast<int>(time.seconds), time.nanoseconds}; }

/// Unlike get_time(), this accepts times before 1970, UTIME_NOW and UTIME_OMIT.
Result fetch_timestamp(uint32_t from, TimeFormat format, Timestamp& time) {
    Timestamp32 narrow_time{};
    const Result result = format == TimeFormat::timespec64
                              ? copy_from_user(from, &time, sizeof time)
                              : copy_from_user(from, &narrow_time, sizeof narrow_time);
    if (format == TimeFormat::timespec32)
        time = {sign_extend(narrow_time.seconds), narrow_time.nanoseconds};
    time.padding = 0;
    return result;
}

uint32_t magic_of(Mount mount) {
    switch (mount) {
    case Mount::dev:
    case Mount::shm: return magic::tmpfs;
    case Mount::proc: return magic::proc;
    case Mount::pipes: return magic::pipefs;
    default: return magic::ramfs;
    }
}

} // namespace

Result statx(Target target, uint32_t into) {
    return with_inode(target, stat_flags, [=](const Inode& inode) {
        return put_user(into, Status{.links = count_links(inode),
                                     .mode = inode.mode,
                                     .inode = inode.number,
                                     .size = inode.length,
                                     .blocks = count_blocks(inode),
                                     .accessed = inode.accessed,
                                     .changed = inode.changed,
                                     .modified = inode.modified,
                                     .special_major = device_number(inode) >> 8,
                                     .special_minor = device_number(inode) & 0xFF,
                                     .device_minor = static_cast<uint32_t>(inode.mount)});
    });
}

Result stat64(Target target, uint32_t into) {
    return with_inode(target, stat_flags, [=](const Inode& inode) {
        return put_user(into, Status64{.device = static_cast<uint32_t>(inode.mount),
                                       .short_inode = inode.number,
                                       .mode = inode.mode,
                                       .links = count_links(inode),
                                       .special = device_number(inode),
                                       .size = inode.length,
                                       .blocks = count_blocks(inode),
                                       .accessed = narrow(inode.accessed),
                                       .modified = narrow(inode.modified),
                                       .changed = narrow(inode.changed),
                                       .inode = inode.number});
    });
}

Result statfs64(Target target, uint32_t size, uint32_t into) {
    if (size != sizeof(FileSystemStatus)) return Error::invalid;
    return with_inode(target, 0, [=](const Inode& inode) {
        const memory::FrameCounts frames = memory::count_frames();
        return put_user(into, FileSystemStatus{.type = magic_of(inode.mount),
                                               .blocks = frames.total,
                                               .free_blocks = frames.free,
                                               .available_blocks = frames.free});
    });
}

/// The superuser may do anything but execute a file that no one may execute.
Result check_access(Target target, uint32_t mode) {
    if ((mode & ~rwx_ok) != 0) return Error::invalid;
    return with_inode(target, lookup_flags | at::eaccess, [=](const Inode& inode) {
        const bool may_execute = inode.is_directory() || (inode.mode & s::any_execute) != 0;
        return (mode & x_ok) != 0 && !may_execute ? Error::no_access : Result{0};
    });
}

Result change_mode(Target target, uint32_t mode) {
    return with_inode(target, 0, [=](Inode& inode) {
        inode.mode = inode.type() | (mode & s::permissions);
        inode.changed = now();
        return Result{0};
    });
}

/// There are no users, so every file stays the superuser's.
Result change_owner(Target target) {
    return with_inode(target, lookup_flags, [](Inode& inode) {
        inode.changed = now();
        return Result{0};
    });
}

/// Implements utimensat, for which a null path means the descriptor's own file.
Result change_times(UserPath path, uint32_t from, uint32_t flags, TimeFormat format) {
    const size_t size = format == TimeFormat::timespec64 ? sizeof(Timestamp) : sizeof(Timestamp32);
    std::array<Timestamp, 2> times{};
    for (size_t index = 0; index < times.size(); ++index) {
        Timestamp& time = times[index];
        if (from != 0 && fetch_timestamp(from + index * size, format, time).failed())
            return Error::bad_address;
        if (from == 0 || time.nanoseconds == utime_now) time = now();
        if (time.nanoseconds >= one_second && time.nanoseconds != utime_omit) return Error::invalid;
    }
    const bool is_descriptor = path.address == 0 && path.directory != at::fdcwd;
    const Target target = is_descriptor ? Target{path.directory} : Target{path, flags};
    return with_inode(target, lookup_flags, [&](Inode& inode) {
        if (times[0].nanoseconds != utime_omit) inode.accessed = times[0];
        if (times[1].nanoseconds != utime_omit) inode.modified = times[1];
        inode.changed = now();
        return Result{0};
    });
}

} // namespace programs::vfs
