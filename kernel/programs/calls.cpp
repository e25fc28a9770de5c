// The system call dispatcher, and the calls that are too small for a file of their own.
module kernel.programs;
import arch;
import arch.user_state;
import kernel;
import linux_abi;
import ramfs;

namespace programs {
namespace {

using namespace linux_abi;

constexpr uint64_t make_64_bits(uint32_t low, uint32_t high) { return uint64_t{high} << 32 | low; }
constexpr uint64_t sign_extend(uint32_t word) { return static_cast<int>(word); }

Result mmap(uint32_t address, uint32_t size, uint32_t protection, uint32_t flags,
            uint32_t descriptor, uint32_t offset) {
    auto& memory = *current_process().memory;
    if ((flags & map::anonymous) != 0) return memory.mmap(address, size, protection, flags);
    const FileDescription* description = description_of(descriptor);
    if (!description) return Error::bad_descriptor;
    if (description->kind == FileDescription::Kind::zero)
        return memory.mmap(address, size, protection, flags);
    Inode* file = description->file;
    if (!file || file->node->kind == ramfs::Node::Kind::directory) return Error::no_device;
    const uint32_t mode = description->flags & o::accmode;
    if (mode == o::rdwr && (flags & map::shared) != 0) file->may_be_dirty = true;
    const MappedFile mapped{file->object, mode != o::wronly, mode != o::rdonly};
    return memory.mmap(address, size, protection, flags, &mapped, offset);
}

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

/// A process has one GDT entry for thread-local storage, where Linux has three.
Result set_thread_area(uint32_t address) {
    ThreadArea area{};
    if (copy_from_user(address, &area, sizeof area).failed()) return Error::bad_address;
    arch::UserState& state = current_process().state;
    if (!area.is_flat_data()) return Error::invalid;
    if (area.entry == ThreadArea::any_entry) {
        if (state.thread_base != 0) return Error::no_process;
        area.entry = arch::thread_segment_entry();
        if (put_user(address, area.entry).failed()) return Error::bad_address;
    }
    if (area.entry != arch::thread_segment_entry()) return Error::invalid;
    state.save();
    state.thread_base = area.base;
    state.restore();
    return 0;
}

Result get_limit(uint32_t resource, uint32_t into) {
    if (resource >= rlimit::count) return Error::invalid;
    const uint32_t limit = resource == rlimit::stack    ? stack_limit
                           : resource == rlimit::nproc  ? max_processes
                           : resource == rlimit::nofile ? max_descriptors
                                                        : rlimit::infinity;
    return put_user(into, Limit{limit, limit});
}

Result get_system_info(uint32_t into) {
    const memory::FrameCounts frames = memory::count_frames();
    return put_user(into, SystemInfo{.total_ram = frames.total,
                                     .free_ram = frames.free,
                                     .processes = current_process().generation,
                                     .unit = page_size});
}

/// The bytes are not cryptographically secure.
Result get_random(uint32_t into, uint32_t size) {
    constexpr uint32_t max_at_once = 256; // Linux promises no more
    size = std::min(size, max_at_once);
    for (uint32_t done = 0; done < size; ++done)
        if (put_user(into + done, static_cast<uint8_t>(session->random.below(256))).failed())
            return Error::bad_address;
    return size;
}

Result get_name(uint32_t into) {
    std::array<char, 16> name{};
    const std::string_view whole = session->executable->node->name;
    std::copy_n(whole.data(), std::min(whole.size(), name.size() - 1), name.data());
    return put_user(into, name);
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

Result dispatch(const arch::Registers& registers) {
    const uint32_t first = registers.ebx;
    const uint32_t second = registers.ecx;
    const uint32_t third = registers.edx;
    const uint32_t fourth = registers.esi;
    const uint32_t fifth = registers.edi;
    auto& memory = *current_process().memory;
    switch (Call{registers.eax}) {
    case Call::brk: return memory.brk(first);
    case Call::mmap2: return mmap(first, second, third, fourth, fifth, registers.ebp);
    case Call::munmap: return memory.munmap(first, second);
    case Call::mprotect: return memory.mprotect(first, second, third);
    case Call::mremap: return memory.mremap(first, second, third, fourth, fifth);
    case Call::madvise: return memory.madvise(first, second, Advice{third});
    case Call::mincore: return memory.mincore(first, second, third);
    case Call::msync: return memory.msync(first, second, third);

    case Call::fork: return fork(static_cast<uint32_t>(Signal::child), 0, 0, 0);
    case Call::clone: return fork(first, second, third, fifth);
    case Call::waitpid: return wait(first, second, third, 0);
    case Call::wait4: return wait(first, second, third, fourth);
    case Call::exit:
    case Call::exit_group: session->exit_status = {State::exited, first & 0xFF}; return 0;
    case Call::kill: return send_signal(first, second);
    case Call::tgkill: return send_signal(second, third);
    case Call::rt_sigprocmask: return mask_signals(first, second, third, fourth);
    case Call::getpid:
    case Call::gettid: return current_process().id;
    case Call::getppid: return current_process().parent ? current_process().parent->id : 0;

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

    // A C library makes these calls as it starts. A process has one thread, so nothing needs to be
    // woken when that thread exits.
    case Call::set_thread_area: return set_thread_area(first);
    case Call::set_tid_address: return current_process().id;
    case Call::set_robust_list: return 0;
    case Call::ugetrlimit: return get_limit(first, second);
    case Call::sysinfo: return get_system_info(first);
    case Call::getrandom: return get_random(first, second);
    case Call::readlink: return read_link(at::fdcwd, first);
    case Call::readlinkat: return read_link(first, second);
    case Call::prctl: return first == pr_get_name ? get_name(second) : Error::no_such_call;
    case Call::getuid32:
    case Call::getgid32:
    case Call::geteuid32:
    case Call::getegid32: return 0;
    default: return Error::no_such_call;
    }
}

void record_unknown_call(uint32_t number) {
    Report& report = session->report;
    auto& calls = report.unknown_calls;
    if (report.unknown_count > calls.size()) return;
    if (std::count(calls.data(), calls.data() + report.unknown_count, number) != 0) return;
    if (report.unknown_count < calls.size()) calls[report.unknown_count] = number;
    ++report.unknown_count;
}

} // namespace

Outcome handle_page_fault(uintptr_t address, Rights access) {
    const MemoryLock lock;
    return current_process().memory->page_fault(address / page_size, access);
}

Result handle_system_call(const arch::Registers& registers) {
    const MemoryLock lock;
    const Result result = dispatch(registers);
    // glibc tries rseq at every start and works without it, so that call is not worth reporting.
    if (result == Error::no_such_call && Call{registers.eax} != Call::rseq)
        record_unknown_call(registers.eax);
    return result;
}

mm::Region kmap_user(uint32_t address, Rights access) {
    return current_process().memory->kmap_user(address, access);
}

Result copy_from_user(uint32_t address, void* into, size_t size) {
    auto& memory = *current_process().memory;
    return memory.copy_from_user(address, into, size) ? Result{0} : Error::bad_address;
}

Result copy_to_user(uint32_t address, const void* from, size_t size) {
    auto& memory = *current_process().memory;
    return memory.copy_to_user(address, from, size) ? Result{0} : Error::bad_address;
}

} // namespace programs
