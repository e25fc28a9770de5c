// Getting a trace ready to replay, for the commands that take one.
export module kernel.traces;
export import kernel;
export import shell;
export import trace;

namespace kernel {

/// `wanted` is a boot module's name, or its position counted from 1.
const boot::Module* choose_module(shell::Call& call, std::string_view wanted) {
    const std::span modules = boot_info.modules();
    if (!call.ready()) return nullptr;
    for (const boot::Module& module : modules)
        if (module.name == wanted) return &module;
    const size_t position = support::parse_digits(wanted).value_or(0);
    if (position - 1 < modules.size()) return &modules[position - 1];
    if (modules.empty())
        call.fail("there is no boot module; start with make run TRACE=traces/linux-spawn.rep.xz");
    else
        call.fail("there is no boot module '{}'; the first is {}", wanted, modules[0].name);
    return nullptr;
}

export struct ReadyTrace {
    std::string_view text;
    std::span<trace::Slot> slots;
};

/// Calls `use(trace)`, unless the command's arguments, the module's name or the trace are bad.
export template <class Use>
void with_trace(shell::Call& call, std::string_view name, Use use) {
    const boot::Module* module = choose_module(call, name);
    if (!module) return;
    const ModuleView view(*module);
    if (!view) return call.fail("there is no memory to map {}", module->name);
    const trace::Survey survey = trace::survey(view.text());
    if (survey.outcome.result != trace::Outcome::Result::ok) {
        trace::describe(call.out, survey.outcome);
        call.out("\n");
        return call.fail_silently();
    }
    const Scratch slots(survey.slots * sizeof(trace::Slot));
    if (!slots) return call.fail("this machine has no room to keep track of {} ids", survey.slots);
    use(ReadyTrace{view.text(), slots.as<trace::Slot>()});
}

} // namespace kernel
