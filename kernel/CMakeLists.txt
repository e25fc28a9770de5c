allotrope_sources(kernel FILES kernel.cppm main.cpp exceptions.cpp new.cpp)
allotrope_sources(kernel WHEN NOT CONFIG_SHELL FILES session_bare.cpp)

if(CONFIG_SHELL)
    allotrope_sources(kernel FILES session_shell.cpp commands/heap.cpp commands/heapmap.cpp
                                   commands/machine.cpp)
    allotrope_sources(kernel WHEN CONFIG_FRAMES_BUMP FILES commands/pool.cpp)
    allotrope_sources(kernel WHEN FREES_FRAMES FILES commands/frames.cpp commands/page_bugs.cppm)
    allotrope_sources(kernel WHEN PAGING FILES commands/paging.cpp)
    allotrope_sources(kernel WHEN CONFIG_VIRTUAL_VMALLOC FILES commands/vmalloc.cpp)
    allotrope_sources(kernel WHEN CONFIG_USER_SPACE FILES commands/user.cpp)
    allotrope_sources(kernel WHEN CONFIG_RAMFS FILES files.cppm commands/files.cpp)
    allotrope_sources(kernel WHEN CONFIG_PROGRAMS FILES commands/exec.cpp
                      programs/programs.cppm programs/machine.cppm programs/process.cppm
                      programs/session.cppm programs/lifetime.cpp programs/run.cpp programs/faults.cpp
                      programs/calls.cpp programs/report.cpp programs/audit.cpp programs/pagemap.cpp)
    # Processes, signals and time.
    allotrope_sources(kernel WHEN CONFIG_PROGRAMS FILES programs/scheduler.cpp programs/processes.cpp
                      programs/process_calls.cpp programs/wait.cpp programs/execve.cpp
                      programs/signals.cppm programs/signals.cpp programs/signal_calls.cpp
                      programs/signal_frames.cpp programs/clock.cpp programs/time_calls.cpp
                      programs/futex.cpp)
    # Files.
    allotrope_sources(kernel WHEN CONFIG_PROGRAMS FILES programs/files.cppm programs/file_calls.cpp
                      programs/terminal.cpp programs/files/vfs.cppm programs/files/calls.cppm
                      programs/files/inodes.cpp programs/files/tree.cpp programs/files/paths.cpp
                      programs/files/storage.cpp programs/files/mounts.cpp programs/files/proc.cpp
                      programs/files/descriptors.cpp programs/files/open.cpp
                      programs/files/transfers.cpp programs/files/names.cpp
                      programs/files/attributes.cpp programs/files/locks.cpp programs/files/poll.cpp
                      programs/files/regular.cpp programs/files/directories.cpp
                      programs/files/devices.cpp programs/files/tty.cpp programs/files/pipes.cpp)
    # Memory.
    allotrope_sources(kernel WHEN CONFIG_PROGRAMS FILES programs/accounting.cppm
                      programs/memory_calls.cpp programs/accounting.cpp programs/limits.cpp
                      programs/proc_text.cpp)
    allotrope_sources(kernel WHEN CONFIG_SWAP FILES programs/swap.cpp)
    allotrope_sources(kernel WHEN CONFIG_PROGRAMS AND NOT CONFIG_SWAP FILES programs/no_swap.cpp)
    allotrope_sources(kernel WHEN CONFIG_REPLAY FILES stopwatch.cppm traces.cppm commands/replay.cpp
                                                   commands/strain.cpp)
    allotrope_sources(kernel WHEN CONFIG_SWAP FILES commands/replace.cpp)
    allotrope_sources(kernel WHEN CONFIG_SELFTEST FILES commands/selftest.cpp)
    allotrope_sources(kernel WHEN CONFIG_COMPARE FILES arenas.cppm commands/compare.cpp
                                                    commands/compare_frames.cpp)
    allotrope_sources(kernel WHEN CONFIG_COMPARE AND CONFIG_VIRTUAL_VMALLOC FILES commands/bench.cpp)
    allotrope_sources(kernel WHEN CONFIG_SMP FILES commands/processors.cpp commands/stress.cpp)
    allotrope_sources(kernel FILES commands/bug.cpp)
    allotrope_sources(kernel WHEN CONFIG_DEBUG_LEAKS FILES commands/leaks.cpp)
    allotrope_sources(kernel WHEN CONFIG_DEBUG_FAULTS FILES commands/fail.cpp)
    allotrope_sources(kernel WHEN CONFIG_DEBUG_FAULTS AND CONFIG_RAMFS_IN_HEAP AND CONFIG_USER_SPACE
                      FILES commands/sweep.cpp)
endif()
