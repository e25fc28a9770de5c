import mm.kmalloc;
import shell;

namespace {

bool works() { return memory::heap_array.data() == memory::heap_extent().data(); }

void run(shell::Call& call) { call.print("driver=array result={}\n", works() ? "ok" : "failed"); }

[[gnu::section("shell_commands"), gnu::used]] constexpr std::array commands{
    shell::Command{"driver_array", "", "use the memory manager", run},
};

} // namespace
