// The file that every recorded process writes to: a page of counters, and then chunks, each of
// which belongs to one process. tools/traces/journal.py reads it.
//
// It is written through shared mappings. So nothing is lost however a program ends, a record is no
// cancellation point, and after start-up there is no descriptor or path for the program to lose.
#pragma once
#include <atomic>
#include <cstdint>

#pragma GCC visibility push(hidden)
namespace journal {

struct Counters {
    uint64_t size;                    // of the file
    std::atomic<uint64_t> chunks;     // handed out
    std::atomic<uint64_t> processes;  // that have written; each takes the next number, from 1
    std::atomic<uint64_t> launched;   // programs that a recorded process has started
    std::atomic<uint64_t> started;    // programs that have loaded the recorder
    std::atomic<uint64_t> own_malloc; // of those, the ones whose malloc comes before ours
    std::atomic<uint64_t> nested;     // calls from inside another call, which are not recorded
    std::atomic<uint64_t> unwritten;  // events for which there was no room
};

enum class Kind : uint64_t { // NOLINT(performance-enum-size): a field of the file
    none,
    chunk,      // starts each chunk: the process's number, and its id
    forked,     // the parent's number, and how many events it had written
    allocate,   // 0, the block, its size
    reallocate, // the block, the new block, its size
    free,       // the block
};

struct Event {
    std::atomic<Kind> kind; // written last, so that a process may be killed at any point
    uint64_t first, second, third;
};

/// Maps the file that lies beside this library. Null if that fails.
Counters* open();

/// The caller keeps other threads out.
void write(Kind kind, uint64_t first, uint64_t second = 0, uint64_t third = 0);

/// In a child of fork: it will write chunks of its own.
void leave_parent();

} // namespace journal
#pragma GCC visibility pop
