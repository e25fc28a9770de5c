// Clang's own libraries, linked into one program at a fixed address. The installed compiler takes
// longer to load and relocate its shared libraries than to compile most modules. This has nothing
// to relocate, and makes the same code.
//
//     quick_clang COMPILER ARGUMENT...     does what COMPILER ARGUMENT... would do
//
// It makes objects and bitcode. At anything else, at a command that Clang would complain of, and
// if COMPILER is not the one that is INSTALLED beside those libraries, it runs COMPILER instead.
#include <clang/Basic/Stack.h>
#include <clang/CodeGen/CodeGenAction.h>
#include <clang/Driver/Compilation.h>
#include <clang/Driver/Driver.h>
#include <clang/Driver/ToolChain.h>
#include <clang/Frontend/CompilerInstance.h>
#include <llvm/Passes/PassPlugin.h>
#include <llvm/Support/CommandLine.h>
#include <llvm/Support/TargetSelect.h>
#include <llvm/TargetParser/Host.h>
#include <unistd.h>

/// Debian's LLVM asks for Polly, an optimizer that stays off unless an option turns it on.
llvm::PassPluginLibraryInfo getPollyPluginInfo() { // NOLINT(readability-identifier-naming)
    return {LLVM_PLUGIN_API_VERSION, "", "", [](llvm::PassBuilder&) {}};
}

namespace {

using Arguments = llvm::SmallVector<const char*>;

[[noreturn]] void leave_it_to(char** command) {
    execvp(command[0], command);
    std::perror(command[0]);
    std::exit(127);
}

/// What the driver makes of a command line; null unless that is one run of the compiler proper.
std::shared_ptr<clang::CompilerInvocation> understand(Arguments arguments) {
    llvm::SmallString<128> program;
    if (llvm::sys::fs::real_path(arguments[0], program) || program != INSTALLED) return nullptr;
    if (std::getenv("CCC_OVERRIDE_OPTIONS")) return nullptr;
    llvm::BumpPtrAllocator memory;
    llvm::cl::ExpansionContext files(memory, llvm::cl::TokenizeGNUCommandLine);
    if (llvm::errorToBool(files.expandResponseFiles(arguments))) return nullptr;
    const auto name = clang::driver::ToolChain::getTargetAndModeFromProgramName(arguments[0]);
    if (name.DriverMode) arguments.insert(arguments.begin() + 1, name.DriverMode);

    clang::DiagnosticConsumer complaints; // only counts them
    clang::DiagnosticsEngine engine(new clang::DiagnosticIDs, new clang::DiagnosticOptions,
                                    &complaints, false);
    clang::driver::Driver driver(program, llvm::sys::getDefaultTargetTriple(), engine);
    driver.setTargetAndMode(name);
    const std::unique_ptr<clang::driver::Compilation> plan(driver.BuildCompilation(arguments));
    if (!plan || plan->getJobs().size() != 1) return nullptr;
    const llvm::ArrayRef<const char*> words = plan->getJobs().begin()->getArguments();
    if (llvm::StringRef(words.front()) != "-cc1") return nullptr;

    auto invocation = std::make_shared<clang::CompilerInvocation>();
    clang::CompilerInvocation::CreateFromArgs(*invocation, words.drop_front(), engine,
                                              program.c_str());
    return complaints.getNumErrors() + complaints.getNumWarnings() == 0 ? invocation : nullptr;
}

std::unique_ptr<clang::FrontendAction> action_for(const clang::FrontendOptions& options) {
    if (options.ProgramAction == clang::frontend::EmitObj)
        return std::make_unique<clang::EmitObjAction>();
    if (options.ProgramAction == clang::frontend::EmitBC)
        return std::make_unique<clang::EmitBCAction>();
    return nullptr;
}

/// Returns false if LLVM does not know one of them.
bool pass_on_to_llvm(const std::vector<std::string>& options) {
    Arguments arguments{"clang"};
    for (const std::string& option : options) arguments.push_back(option.c_str());
    const int count = static_cast<int>(arguments.size());
    return llvm::cl::ParseCommandLineOptions(count, arguments.data(), "", &llvm::nulls());
}

} // namespace

int main(int count, char** arguments) {
    if (count < 2) return 2;
    char** command = arguments + 1;
    clang::noteBottomOfStack();
    llvm::InitializeAllTargets();
    llvm::InitializeAllTargetMCs();
    llvm::InitializeAllAsmPrinters();
    llvm::InitializeAllAsmParsers();

    const auto invocation = understand(Arguments(command, arguments + count));
    const auto action = invocation ? action_for(invocation->getFrontendOpts()) : nullptr;
    if (!action || !pass_on_to_llvm(invocation->getFrontendOpts().LLVMArgs)) leave_it_to(command);

    clang::CompilerInstance compiler;
    compiler.setInvocation(invocation);
    compiler.createDiagnostics();
    // Its files are closed by now, and taking the rest apart would only cost time.
    std::_Exit(compiler.ExecuteAction(*action) ? 0 : 1);
}
