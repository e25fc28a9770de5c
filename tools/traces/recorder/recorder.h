// What the recorder's two halves share.
#pragma once
#include "journal.h"
#include <dlfcn.h>

#pragma GCC visibility push(hidden)
namespace recorder {

/// Starts the recorder, if nothing has yet. Null if this process cannot reach the journal.
journal::Counters* counters();

/// The function of that name that the program would have without us.
template <class Function>
void find_next(Function*& function, const char* name) {
    function = reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

void find_launchers();

} // namespace recorder
#pragma GCC visibility pop
