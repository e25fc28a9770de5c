// The files in /dev. tty.cpp has the terminal.
module kernel.programs;
import kernel;
import linux_abi;
import :vfs;

namespace programs::vfs {
namespace {

/// The other devices differ from /dev/null only in a function or two.
struct Null : OpenFile {
    Result read(UserBuffer /*into*/, uint64_t& /*at*/) override { return 0; }
    Result write(UserBuffer from, uint64_t& /*at*/) override { return from.size; }

    Result seek(uint64_t& offset, uint32_t /*whence*/) override {
        offset = 0;
        return 0;
    }
};

struct Zero : Null {
    Result read(UserBuffer into, uint64_t& /*at*/) override {
        return for_each_piece(into, mm::space::user_write, [](mm::Region piece) {
            __builtin_memset(piece.data(), 0, piece.size());
            return Result{piece.size()};
        });
    }

    /// A mapping with no object is anonymous memory.
    Result mmap(bool /*may_change_file*/, Object*& /*object*/) override { return 0; }
};

struct Full final : Zero {
    Result write(UserBuffer /*from*/, uint64_t& /*at*/) override { return Error::no_space; }
    Result mmap(bool /*may_change_file*/, Object*& /*object*/) override { return Error::no_device; }
};

/// The bytes are not cryptographically secure.
struct Random final : Null {
    Result read(UserBuffer into, uint64_t& /*at*/) override {
        return for_each_piece(into, mm::space::user_write, [](mm::Region piece) {
            for (std::byte& byte : piece) byte = static_cast<std::byte>(session->random.below(256));
            return Result{piece.size()};
        });
    }
};

/// Opening /dev/stdin, /dev/stdout or /dev/stderr duplicates the descriptor, as on BSD.
template <uint32_t Descriptor>
Result open_standard(Inode& /*inode*/, uint32_t /*flags*/, OpenFile*& file) {
    file = file_of(Descriptor);
    if (!file) return Error::no_entry;
    ++file->refcount;
    return 0;
}

struct Device {
    std::string_view name;
    uint32_t number; // Linux's major number in the high byte, and its minor number in the low one
    InodeOperations operations;
};

constexpr std::array devices{
    Device{"null", 0x103, {open_as<Null>}},      Device{"zero", 0x105, {open_as<Zero>}},
    Device{"full", 0x107, {open_as<Full>}},      Device{"random", 0x108, {open_as<Random>}},
    Device{"urandom", 0x109, {open_as<Random>}}, Device{"stdin", 0, {open_standard<0>}},
    Device{"stdout", 0, {open_standard<1>}},     Device{"stderr", 0, {open_standard<2>}},
};

} // namespace

bool add_devices(Inode& directory) {
    for (const Device& device : devices) {
        if (find_child(directory, device.name)) continue;
        Inode* inode = add_inode(directory, device.name, s::ifchr | 0666, device.operations);
        if (!inode) return false;
        inode->mount = Mount::dev;
        inode->detail = device.number;
    }
    file_system->terminal->detail = 0x500;
    return find_child(directory, "tty") || add_name(directory, "tty", *file_system->terminal);
}

} // namespace programs::vfs
