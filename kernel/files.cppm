// The kernel's one file system, with the boot modules as read-only files in its root.
export module kernel.files;
export import ramfs;
import config;
import kernel;

namespace kernel {

constinit std::array<ramfs::Node, boot::Info::module_limit> module_nodes{};
constinit mm::Kmalloc file_heap;

template <bool InHeap>
constexpr auto make_file_system() {
    if constexpr (InHeap)
        return ramfs::FileSystem<ramfs::HeapStore<mm::Kmalloc>>(file_heap);
    else
        return ramfs::FileSystem<ramfs::AppendOnlyStore<config::ramfs_store_size>>();
}

export using FileSystem = decltype(make_file_system<config::ramfs_in_heap>());

export FileSystem& files() {
    static constinit FileSystem system = make_file_system<config::ramfs_in_heap>();
    static constinit size_t attached = 0;
    for (; attached < boot_info.module_count; ++attached) {
        const boot::Module& module = boot_info.modules()[attached];
        module_nodes[attached] = {.kind = ramfs::Node::Kind::read_only,
                                  .name = module.name,
                                  .size = static_cast<size_t>(module.range.size()),
                                  .permissions = 0755};
        system.attach(module_nodes[attached]);
    }
    return system;
}

export const boot::Module& module_behind(const ramfs::Node& read_only_file) {
    return boot_info.modules()[&read_only_file - module_nodes.data()];
}

} // namespace kernel
