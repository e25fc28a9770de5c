// Runs static Linux i386 programs, one process at a time.
//
//     process.cppm       the state of a process; session.cppm has that of the whole run
//     lifetime.cpp       starts, stops and ends a run; report.cpp describes the outcome
//     run.cpp            the main loop, which handles each trap
//     scheduler.cpp      which process runs next, and how a call sleeps
//     faults.cpp         page faults and other exceptions
//     swap.cpp           connects mm.swap to the backing store and to the frame allocator
//     calls.cpp          system calls; each family has a file NAME_calls.cpp
//     processes.cpp      fork and exit, with wait.cpp and execve.cpp
//     signals.cppm       signals
//     files.cppm         files, pipes and the terminal; files/vfs.cppm explains them
//     accounting.cppm    resource usage and limits; proc_text.cpp writes the files of /proc
//     audit.cpp          classifies every frame, for the audit and for pagemap.cpp
//
// mm.space has the address spaces, and linux_abi the loader and the rules of the memory calls.
export module kernel.programs;
export import :accounting;
export import :files;
export import :machine;
export import :process;
export import :session;
export import :signals;
import support;

export namespace programs {

/// `arguments` is a series of NUL-terminated strings, of which the first is the executable's path.
/// It must not be called while another program is stopped.
Report start(std::string_view arguments, const Options& options = {});

/// Returns the smallest limit on a program's frames, or nothing if this kernel has no swap.
std::optional<size_t> min_frame_limit();

/// Whether Ctrl-Z or a signal has stopped a program. Its processes still exist, so that the shell
/// can inspect them.
bool is_stopped();

// These need a program that is stopped.
Report resume();
Report kill();

/// Breaks an invariant on purpose, for audit() to find. Returns false if there is no such kind.
bool inject_flaw(std::string_view kind);

/// Prints the line that ends a run.
void describe(support::Writer out, const Report& report);

/// Checks every live process and frame, and says what is wrong, if anything is.
bool audit(support::Writer out);

/// Returns false if there is no memory for the drawing.
bool draw_pagemap(support::Writer out);

} // namespace programs
