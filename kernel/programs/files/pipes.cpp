// Pipes. As in Linux, a pipe is a queue of pages, which are allocated as they are written:
//
//     first -> | read | unread | -> | unread         | -> | unread | free |  <- last
//
// A write of at most a page, which is PIPE_BUF, goes whole into the last page or into a new one, so
// it is never mixed with another process's bytes.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;
import :file_calls;

namespace programs::vfs {
namespace {

// These are Linux's default capacity and its fs.pipe-max-size, in pages.
constexpr size_t default_capacity = 16;
constexpr size_t max_capacity = 256;

struct PipePage {
    std::byte* bytes = nullptr;
    size_t begin = 0;
    size_t end = 0;
    PipePage* next = nullptr;
};

struct Pipe {
    bool is_full() const { return pages >= capacity; }

    /// Adds a page with the bytes of a buffer that is no larger than one.
    Result push(UserBuffer from) {
        PipePage* page = file_system->small.create<PipePage>();
        if (!page) return Error::no_memory;
        page->bytes = static_cast<std::byte*>(Machine::allocate_page());
        const Result result = page->bytes ? append(*page, from) : Error::no_memory;
        if (result.failed()) {
            free(*page);
            return result;
        }
        (first ? last->next : first) = page;
        last = page;
        ++pages;
        return result;
    }

    void pop() {
        free(*std::exchange(first, first->next));
        --pages;
    }

    static Result append(PipePage& page, UserBuffer from) {
        if (copy_from_user(from.address, page.bytes + page.end, from.size).failed())
            return Error::bad_address;
        page.end += from.size;
        return from.size;
    }

    static void free(PipePage& page) {
        if (page.bytes) Machine::free_page(page.bytes);
        file_system->small.free(&page);
    }

    PipePage* first = nullptr;
    PipePage* last = nullptr; // it has no meaning while `first` is null
    size_t pages = 0;
    size_t capacity = default_capacity;
    bool has_reader = false;
    bool has_writer = false;
};

struct PipeEnd final : OpenFile {
    Result read(UserBuffer into, uint64_t& /*at*/) override {
        if (!pipe->first) return pipe->has_writer ? Error::try_again : Result{0};
        uint32_t done = 0;
        while (pipe->first && done < into.size) {
            PipePage& page = *pipe->first;
            const size_t size = std::min(page.end - page.begin, into.size - done);
            if (copy_to_user(into.address + done, page.bytes + page.begin, size).failed()) break;
            done += size;
            page.begin += size;
            if (page.begin == page.end) pipe->pop();
        }
        if (done == 0) return Error::bad_address;
        wake_up(pipe);
        return done;
    }

    Result write(UserBuffer from, uint64_t& /*at*/) override {
        if (!pipe->has_reader) {
            raise(Signal::broken_pipe);
            return Error::broken_pipe;
        }
        // The bytes beyond a whole number of pages share the last page, if they all fit in it.
        const uint32_t odd = from.size % page_size;
        Result moved = 0;
        if (pipe->first && odd != 0 && pipe->last->end + odd <= page_size)
            moved = Pipe::append(*pipe->last, {from.address, odd});
        uint32_t done = 0;
        while (!moved.failed() && (done += moved.word) < from.size) {
            const UserBuffer next{from.address + done, std::min(from.size - done, page_size)};
            moved = pipe->is_full() ? Error::try_again : pipe->push(next);
        }
        if (done == 0) return moved;
        wake_up(pipe);
        return done;
    }

    const void* channel() const override { return pipe; }

    uint32_t poll(uint32_t /*wanted*/) override {
        if (is_readable())
            return (pipe->first ? poll::readable : 0) | (pipe->has_writer ? 0 : poll::hup);
        return (pipe->is_full() ? 0 : poll::writable) | (pipe->has_reader ? 0 : poll::err);
    }

    Result ioctl(Ioctl request, uint32_t into) override {
        if (request != Ioctl::fionread) return Error::not_a_terminal;
        uint32_t unread = 0;
        for (const PipePage* page = pipe->first; page; page = page->next)
            unread += page->end - page->begin;
        return put_user(into, unread);
    }

    void release() override {
        (is_readable() ? pipe->has_reader : pipe->has_writer) = false;
        wake_up(pipe);
        if (pipe->has_reader || pipe->has_writer) return;
        while (pipe->first) pipe->pop();
        file_system->small.free(pipe);
    }

    Pipe* pipe = nullptr;
};

/// A pipe has no name by which to open it.
constexpr InodeOperations pipe_operations{
    .open = [](Inode&, uint32_t, OpenFile*&) { return Result{Error::no_address}; }};

/// Returns null if memory has run out.
OpenFile* open_end(Pipe& pipe, Inode& inode, uint32_t flags) {
    PipeEnd* end = file_system->small.create<PipeEnd>();
    if (!end) return nullptr;
    attach_inode(*end, inode, flags);
    end->pipe = &pipe;
    (end->is_readable() ? pipe.has_reader : pipe.has_writer) = true;
    return end;
}

} // namespace

Result make_pipe(uint32_t into, uint32_t flags) {
    if ((flags & ~(o::cloexec | o::nonblock)) != 0) return Error::invalid;
    const Result first = lowest_free_descriptor();
    const Result second = first.failed() ? first : lowest_free_descriptor(first.word + 1);
    if (second.failed()) return second;
    if (put_user(into, std::array{first.word, second.word}).failed()) return Error::bad_address;

    Inode* inode = make_inode(s::ififo | 0600, Mount::pipes, pipe_operations);
    if (!inode) return Error::no_memory;
    inode->links = 1;
    Pipe* pipe = file_system->small.create<Pipe>();
    OpenFile* reader = pipe ? open_end(*pipe, *inode, flags | o::rdonly) : nullptr;
    OpenFile* writer = reader ? open_end(*pipe, *inode, flags | o::wronly) : nullptr;
    put_inode(*inode);
    if (!writer) {
        if (reader)
            put_file(*reader);
        else if (pipe)
            file_system->small.free(pipe);
        return Error::no_memory;
    }
    install(first.word, *reader, (flags & o::cloexec) != 0);
    install(second.word, *writer, (flags & o::cloexec) != 0);
    return 0;
}

/// Implements F_GETPIPE_SZ and F_SETPIPE_SZ.
Result control_pipe(OpenFile& file, uint32_t command, uint32_t size) {
    if (file.inode->operations != &pipe_operations) return Error::bad_descriptor;
    Pipe& pipe = *static_cast<PipeEnd&>(file).pipe;
    if (command == f::setpipe_sz) {
        if (size > 1U << 31) return Error::invalid;
        const size_t capacity = std::bit_ceil(pages_for(size));
        if (capacity > max_capacity) return Error::not_permitted;
        if (capacity < pipe.pages) return Error::busy;
        pipe.capacity = capacity;
        wake_up(&pipe);
    }
    return pipe.capacity * page_size;
}

} // namespace programs::vfs
