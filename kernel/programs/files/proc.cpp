// /proc and /sys. A name is added when it is first looked up, and /proc/PID goes when its process
// exits, so a program that never looks here pays nothing. The text of the files comes from the
// tables system_proc_files and process_proc_files.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs::vfs {
namespace {

/// Returns null once the process that an inode is about has exited.
Process* process_of(const Inode& inode) {
    Process* process = find_process(inode.detail);
    return process && process->files.directory ? process : nullptr;
}

bool write_text(support::Writer out, const Inode& inode) {
    if (inode.detail == 0) {
        const std::string_view path = path_of(inode);
        for (const auto& file : system_proc_files)
            if (file.name == path) file.write(out);
        return true;
    }
    Process* process = process_of(inode);
    for (const auto& file : process_proc_files)
        if (process && file.name == inode.name()) file.write(out, *process);
    return process != nullptr;
}

/// A read from the start takes a snapshot of the text, and later reads continue in that snapshot.
struct ProcFile final : OpenFile {
    Result read(UserBuffer into, uint64_t& at) override {
        if (at == 0 || !text_)
            if (const Result taken = take_snapshot(); taken.failed()) return taken;
        if (at >= size_) return 0;
        const size_t count = std::min<size_t>(into.size, size_ - at);
        if (copy_to_user(into.address, text_ + at, count).failed()) return Error::bad_address;
        at += count;
        return count;
    }

    void release() override { memory::kunmap(std::exchange(text_, nullptr)); }

private:
    /// It tries a page first, and then again with as much as the text turned out to need.
    Result take_snapshot() {
        size_ = 0;
        do {
            release();
            capacity_ = mm::align_up(size_ + 1, page_size);
            size_ = 0;
            text_ = static_cast<char*>(memory::kmmap(capacity_));
            if (!text_) return Error::no_memory;
            if (!write_text({append, this}, *inode)) return Error::no_process;
        } while (size_ > capacity_);
        return 0;
    }

    static void append(void* context, std::string_view more) {
        ProcFile& file = *static_cast<ProcFile*>(context);
        if (file.size_ + more.size() <= file.capacity_)
            std::copy_n(more.data(), more.size(), file.text_ + file.size_);
        file.size_ += more.size();
    }

    char* text_ = nullptr;
    size_t size_ = 0;
    size_t capacity_ = 0;
};

/// /proc/PID/pagemap has 64 bits for each virtual page, which describe its PTE.
struct PagemapFile final : OpenFile {
    Result read(UserBuffer into, uint64_t& at) override {
        constexpr uint32_t entry_size = sizeof(uint64_t);
        if (at % entry_size != 0 || into.size % entry_size != 0) return Error::invalid;
        Process* process = process_of(*inode);
        uint32_t done = 0;
        for (; process && done < into.size && at / entry_size < user_pages.end; at += entry_size) {
            if (put_user(into.address + done, pagemap_entry(*process, at / entry_size)).failed())
                return done != 0 ? Result{done} : Error::bad_address;
            done += entry_size;
            mm::preemption_point();
        }
        return done;
    }
};

template <class Kind>
Result open_read_only(Inode& inode, uint32_t flags, OpenFile*& file) {
    return (flags & o::accmode) == o::rdonly ? open_as<Kind>(inode, flags, file) : Error::no_access;
}

support::TextBuffer<10> name_of(const Process& process) {
    support::TextBuffer<10> name;
    support::print(name.writer(), "{}", process.id);
    return name;
}

Inode* follow_self(const Inode& /*link*/) {
    const Dentry* dentry = find_child(*file_system->proc, name_of(current_process()).view());
    return dentry ? dentry->inode : nullptr;
}

Inode* follow_exe(const Inode& link) {
    const Process* process = process_of(link);
    return process ? process->executable : nullptr;
}

Inode* follow_cwd(const Inode& link) {
    const Process* process = process_of(link);
    return process ? process->files.directory : nullptr;
}

constexpr InodeOperations text_operations{.open = open_read_only<ProcFile>};
constexpr InodeOperations pagemap_operations{.open = open_read_only<PagemapFile>};
constexpr InodeOperations self_operations{.follow = follow_self};
constexpr InodeOperations exe_operations{.follow = follow_exe};
constexpr InodeOperations cwd_operations{.follow = follow_cwd};

/// Returns the inode that has the name, which it adds if need be, or null if memory has run out.
Inode* provide(Inode& directory, std::string_view name, uint32_t mode,
               const InodeOperations& operations) {
    if (const Dentry* dentry = find_child(directory, name)) return dentry->inode;
    Inode* inode = add_inode(directory, name, mode, operations);
    if (inode) inode->detail = directory.detail;
    return inode;
}

bool provide_text(Inode& top, std::string_view path) {
    Inode* inode = &top;
    while (inode && !path.empty()) {
        const std::string_view name = support::take_until(path, '/');
        inode = path.empty() ? provide(*inode, name, s::ifreg | 0444, text_operations)
                             : provide(*inode, name, s::ifdir | 0555, directory_operations);
    }
    return inode != nullptr;
}

bool provide_system_files(Inode& top, std::string_view top_path) {
    for (const auto& file : system_proc_files) {
        std::string_view path = file.name;
        if (support::skip(path, top_path) && !provide_text(top, path)) return false;
    }
    return true;
}

bool populate_sys(Inode& sys, std::string_view /*name*/) {
    return provide_system_files(sys, "/sys/");
}

bool populate_process(Inode& directory, std::string_view /*name*/) {
    for (const auto& file : process_proc_files)
        if (!provide_text(directory, file.name)) return false;
    return provide(directory, "pagemap", s::ifreg | 0400, pagemap_operations) &&
           provide(directory, "exe", s::iflnk | 0777, exe_operations) &&
           provide(directory, "cwd", s::iflnk | 0777, cwd_operations);
}

constexpr InodeOperations process_operations{.open = open_directory, .populate = populate_process};

bool provide_process(Inode& proc, Process& process) {
    if (process.files.is_in_proc || !process.files.directory) return true;
    Inode* directory = provide(proc, name_of(process).view(), s::ifdir | 0555, process_operations);
    if (!directory) return false;
    directory->detail = process.id;
    process.files.is_in_proc = true;
    return true;
}

bool populate_proc(Inode& proc, std::string_view name) {
    if (!session->current) return true;
    if (!provide_system_files(proc, "/proc/")) return false;
    bool is_done = provide(proc, "self", s::iflnk | 0777, self_operations) != nullptr;
    const auto id = name == "self" ? current_process().id : support::parse_digits(name);
    for_each_process([&](Process& process) {
        if (name.empty() || id == process.id) is_done = is_done && provide_process(proc, process);
    });
    return is_done;
}

} // namespace

const InodeOperations proc_operations{.open = open_directory, .populate = populate_proc};
const InodeOperations sys_operations{.open = open_directory, .populate = populate_sys};

void remove_from_proc(const Process& process) {
    remove_tree(*find_child(*file_system->proc, name_of(process).view()));
}

} // namespace programs::vfs
