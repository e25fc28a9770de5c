// Runs static Linux i386 programs. There is no scheduler: a child runs to its end, and then its
// parent goes on. So the live processes are a chain, of which the youngest runs.
//
//     run.cpp          starts a program, and serves its traps until it ends or stops
//     calls.cpp        which function has which system call
//     processes.cpp    fork, exit, wait and kill
//     descriptors.cpp  the calls on files, over files.cpp and terminal.cpp
//     audit.cpp        who has each frame: for the audit, and for pagemap.cpp
//
// mm.space has the address spaces, and linux_abi the loader and the rules of the memory calls.
export module kernel.programs;
export import :machine;
export import :session;
import support;

export namespace programs {

/// `arguments` is words that each end in a zero byte. The first is the executable's path. No other
/// program may be stopped.
Report start(std::string_view arguments, bool logs_faults = false);

/// By Ctrl-Z or a signal. Its processes live on, for the shell to look at.
bool is_stopped();

// These need a program that is stopped.
Report resume();
Report kill();

/// Breaks an invariant, for audit() to find. False if there is no such kind.
bool plant(std::string_view kind);

/// The line that ends a run.
void describe(support::Writer out, const Report& report);

/// Checks every live process and frame, and says what is wrong, if anything is.
bool audit(support::Writer out);

/// False if there is no memory to draw with.
bool draw_pagemap(support::Writer out);

} // namespace programs
