// The life of an inode, and its pages in the page cache.
module kernel.programs;
import config;
import kernel;
import linux_abi;
import :vfs;
import ramfs;

namespace programs {

void get_inode(Inode& file) { session->system.page_cache.get(*file.object); }
void put_inode(Inode& file) { session->system.page_cache.put(*file.object); }

void Inode::close() {
    vfs::close_source(*this);
    if (dentry) {
        put_inode(*dentry->parent);
        vfs::file_system->dentries.free(dentry);
    }
    vfs::file_system->inodes.free(this);
}

void Inode::update_times() { vfs::mark_modified(*this); }

std::string_view Inode::name() const { return dentry ? dentry->name() : std::string_view{}; }

std::string_view Inode::head() const {
    if (source) return {module ? module : source->contents, source->size};
    auto& buffer = vfs::file_system->path;
    return {buffer.data(), read_at(0, vfs::bytes_at(buffer.data(), buffer.size()))};
}

namespace {

/// Finds a page that the page cache has, and brings it back from swap if need be. The frame is 0
/// if that fails, or if the page is not cached.
mm::space::BackingFrame find_cached(const Inode& inode, Page page, Rights access) {
    mm::space::BackingFrame found{inode.object->frame_at(page), Outcome::shared};
    if constexpr (config::swap) {
        if (found.frame == 0 && inode.object->is_swapped(page))
            found = session->system.page_cache.find_or_load(*inode.object, page);
        if (found.frame != 0) mark_accessed(found.frame, access);
    }
    return found;
}

/// Reads bytes that are not in the page cache. Those that the source lacks are zeros.
void read_uncached(const Inode& inode, uint64_t position, mm::Region into) {
    size_t size = 0;
    if (inode.source && position < inode.source->size) {
        size = std::min<size_t>(into.size(), inode.source->size - position);
        const char* contents = inode.module ? inode.module : inode.source->contents;
        __builtin_memcpy(into.data(), contents + position, size);
    }
    __builtin_memset(into.data() + size, 0, into.size() - size);
}

} // namespace

void Inode::read(Page index, mm::Region into) const {
    read_uncached(*this, uint64_t{index} * page_size, into);
}

size_t Inode::read_at(uint64_t position, mm::Region into) const {
    size_t done = 0;
    while (done < into.size() && position < length) {
        const size_t offset = position % page_size;
        const size_t size =
            std::min<uint64_t>(std::min(into.size() - done, page_size - offset), length - position);
        const auto [frame, outcome] =
            find_cached(*this, position / page_size, mm::space::user_read);
        if (has_failed(outcome)) break;
        if (frame != 0)
            __builtin_memmove(&into[done], session->machine.kmap(frame) + offset, size);
        else
            read_uncached(*this, position, into.subspan(done, size));
        done += size;
        position += size;
    }
    return done;
}

} // namespace programs

namespace programs::vfs {
namespace {

/// Files leave this many frames free, so that a process can still handle ENOSPC.
constexpr size_t reserved_frames = 32;

/// Saving a file makes a copy of it, so a file that will be saved needs room for that too.
bool has_room_to_grow(const Inode& inode) {
    const bool will_be_saved = inode.mount == Mount::root && inode.links != 0;
    const size_t needed = reserved_frames + (will_be_saved ? inode.written_pages : 0);
    const size_t evictable = config::swap ? evictable_frames() : 0;
    const auto has_room = [=] { return memory::count_frames().free + evictable > needed; };
    if (has_room()) return true;
    reclaim_lazy_pages();
    return memory::with_reclaim(has_room);
}

/// Clears bytes that lie in one page. No caller can report a failure, so that kills the process.
void clear(Inode& inode, uint64_t position, size_t size) {
    if (size == 0) return;
    const auto [frame, outcome] = find_cached(inode, position / page_size, mm::space::user_write);
    if (frame != 0) __builtin_memset(session->machine.kmap(frame) + position % page_size, 0, size);
    if (is_fatal(outcome)) session->machine.fatal_fault = {0, outcome};
}

} // namespace

/// Every read and write comes here, and a 64-bit division is slow. So this multiplies by a
/// reciprocal, and then corrects the result, which is a few seconds too small.
Timestamp now() {
    constexpr uint64_t reciprocal = (uint64_t{1} << 61) / one_second;
    const uint64_t time = real_time();
    uint64_t seconds = (time >> 32) * reciprocal >> 29;
    while (time - seconds * one_second >= one_second) ++seconds;
    return {seconds, static_cast<uint32_t>(time - seconds * one_second)};
}

Inode* make_inode(uint32_t mode, Mount mount, const InodeOperations& operations) {
    Inode* inode = file_system->inodes.create<Inode>();
    if (!inode) return nullptr;
    inode->object = session->system.page_cache.create_object(inode);
    if (!inode->object) {
        file_system->inodes.free(inode);
        return nullptr;
    }
    inode->operations = &operations;
    inode->number = ++file_system->last_number;
    inode->mode = mode;
    inode->mount = mount;
    inode->accessed = inode->modified = inode->changed = now();
    return inode;
}

void mark_modified(Inode& inode) { inode.modified = inode.changed = now(); }

Frame frame_for_writing(Inode& inode, Page page) {
    const auto [cached, outcome] = find_cached(inode, page, mm::space::user_write);
    if (cached != 0 || is_fatal(outcome)) return cached;
    if (!has_room_to_grow(inode)) return 0;
    // The page cache loads only pages within the file, and the caller has yet to extend it.
    const uint64_t length = std::exchange(inode.length, max_file_size);
    const Frame frame = session->system.page_cache.find_or_load(*inode.object, page).frame;
    inode.length = length;
    if (frame == 0) return 0;
    ++inode.written_pages;
    if (config::swap) mark_accessed(frame, mm::space::user_write);
    return frame;
}

void clear_tail(Inode& inode) {
    if (const size_t used = inode.length % page_size) clear(inode, inode.length, page_size - used);
}

void set_length(Inode& inode, uint64_t length) {
    const Page old_pages = inode.pages();
    if (length >= inode.length) clear_tail(inode);
    inode.length = length;
    clear_tail(inode);
    if (inode.pages() >= old_pages || !inode.object->root) return;
    if (inode.object->refcount > inode.links) // or else nothing maps it
        for_each_process([&](Process& process) { process.memory->truncate(*inode.object); });
    session->system.page_cache.truncate(*inode.object);
    inode.written_pages = std::min(inode.written_pages, inode.pages());
}

Result resize(Inode& inode, uint64_t size) {
    if (size > max_file_size) return Error::file_too_large;
    if (const Result copied = copy_up(inode, size); copied.failed()) return copied;
    set_length(inode, size);
    mark_modified(inode);
    return 0;
}

void punch_hole(Inode& inode, uint64_t begin, uint64_t end) {
    const uint64_t whole_begin = std::min(end, (begin + page_size - 1) / page_size * page_size);
    const uint64_t whole_end = std::max(whole_begin, end / page_size * page_size);
    clear(inode, begin, whole_begin - begin);
    clear(inode, whole_end, end - whole_end);
    const Pages whole{static_cast<Page>(whole_begin / page_size),
                      static_cast<Page>(whole_end / page_size)};
    mm::space::punch_hole(session->system, *inode.object, whole);
}

} // namespace programs::vfs
