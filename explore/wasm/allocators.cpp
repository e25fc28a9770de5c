// The exports that start a heap or a frame allocator, run a command, and describe the result.
import explore;
import mm.linked;
import trace;

using namespace explore;

namespace {

/// The first frame. Like a heap's memory, it is aligned so that addresses are easy to read.
constexpr uintptr_t first_frame = 0x10000000;

constinit shell::Interpreter interpreter;

/// The page continues after misuse, as a kernel does with CONFIG_MISUSE_CONTINUE.
void warn(const mm::Report& report) {
    was_misuse = true;
    out("warning: ");
    mm::describe(out, report);
    out("\n");
}

template <class A>
void start(size_t size) {
    uintptr_t begin = first_frame;
    if constexpr (mm::Heap<A>) {
        begin = mm::address_of(grow_memory(size, mm::mib));
        subject = create<SubjectOf<A>>();
        commands = heap_commands();
    } else {
        const size_t count = size / mm::page_size;
        void* storage = grow_memory(A::words_needed(count) * sizeof(support::Word));
        subject =
            create<SubjectOf<A>>(mm::Physical{begin}, count, static_cast<support::Word*>(storage));
        commands = frame_commands();
    }
    page::arena(begin, mm::Reclaiming<A>, mm::Walkable<A> || mm::Describable<A>);
    mm::set_misuse_handler(warn);
    if (!subject->add_region(begin, size)) out("the heap has refused its memory");
}

/// Calls `visit.template operator()<A>(index)` for each heap and each frame allocator.
void for_each_allocator(auto visit) {
    size_t index = 0;
    const auto numbered = [&]<class A>() { visit.template operator()<A>(index++); };
    mm::linked::Heaps::for_each(numbered);
    mm::linked::FrameAllocators::for_each(numbered);
}

} // namespace

[[clang::export_name("list_allocators")]] void list_allocators() {
    for_each_allocator([]<class A>(size_t index) {
        page::strategy(mm::Heap<A> ? "heap" : "frames", Text("{}", A::name), index);
    });
}

[[clang::export_name("start_allocator")]] void start_allocator(size_t wanted, size_t size) {
    for_each_allocator([&]<class A>(size_t index) {
        if (index == wanted) start<A>(size);
    });
}

/// Returns memory for the page to put a command or a trace in.
[[clang::export_name("reserve")]] void* reserve(size_t size) { return grow_memory(size); }

[[clang::export_name("run_command")]] void run_command(const char* text, size_t size) {
    last_call = {};
    was_misuse = false;
    interpreter.run_one({text, size}, commands, out);
}

[[clang::export_name("report_call")]] void report_call() {
    const auto& [kind, size, align, old, result, steps] = last_call;
    page::call(static_cast<int>(kind), size, align, old, result, steps);
}

[[clang::export_name("describe_state")]] void describe_state(uintptr_t selected) {
    Picture picture(selected);
    subject->describe_state(picture);
}

[[clang::export_name("describe_live")]] void describe_live(uintptr_t selected) {
    Picture picture(selected);
    const auto describe = [&](const Holding& holding) {
        picture.holding = holding;
        subject->describe_live(picture);
    };
    for (const Holding& holding : ledger.holdings()) describe(holding);
    for (size_t id = 0; id < trace_slots.size(); ++id)
        if (trace_slots[id].block != 0) describe({id, trace_slots[id].block, trace_slots[id].size});
}
